"""What a file may hold. Each limit lies well above real use, so that passing it means damage or the wrong file."""

MAX_LINE_BYTES = 2**20  # 1,024 channels at full precision take 25 KB.
MAX_COLUMNS = 8192  # Used or not. The channels among them are bounded by the wire's MAX_CHANNELS.
MAX_TITLE_LINES = 400  # GENEActiv, the longest known, has 100 lines above its data.
MAX_UNPACKED_BYTES = 256 * 2**30  # A week of six IMUs at 100 Hz is 25 GB as text.
MAX_PACKING_RATIO = 200  # Samples with their times pack 3 to 30 times; a file of one repeated byte 1,000 times.
RATIO_APPLIES_BYTES = 32 * 2**20  # Anything smaller unpacks in a moment.
MAX_WORKBOOK_BYTES = 2 * 2**30  # Unpacked. A full sheet of a million rows and 30 columns takes 1.3 GB.
MAX_FOLDER_FILES = 1000
MAX_SMALL_TABLE_BYTES = 16 * 2**20  # Labels and lists of contacts: some 400,000 rows.
MAX_TOML_BYTES = 2**20  # A profile, or the alert settings.
