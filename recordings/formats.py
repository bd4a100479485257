"""Tells a file's format from its content, and opens it."""

from datetime import tzinfo

from .devices import exports as devices
from .devices.contacts import read_list
from .devices.cwa import read_cwa
from .devices.geneactiv_bin import read_geneactiv_bin
from .devices.phones import described_by
from .entries import InputFile, NotARecordingError
from .lab import exports
from .reading import Reading
from .source import Source
from .tables.headings import key_of, recognise
from .tables.layout import Layout, find_layout
from .tables.sheet import Sheet
from .tables.table import read_table

_DESCRIPTIONS = (*exports.FORMATS, *devices.FORMATS)
_CWA_HEADER_BYTES = (1020).to_bytes(2, "little")
_C3D_KEY = b"\x50"  # The second byte. The first is a small block number, which no text starts with.


def open_entry(entry: InputFile, reading: Reading, zone: tzinfo | None) -> list[Source]:
    """`zone` is the subject's, for a device whose clock shows local time."""
    with entry.named():
        start = entry.start(16)
        # The library of a binary format is loaded only when it is needed.
        if start.startswith(b"PAR1"):
            from .tables.parquet import ParquetSheet

            parquet = ParquetSheet(entry)
            return [read_table(parquet, Layout("table", parquet.head[0], 1), reading, zone)]
        if start[1:2] == _C3D_KEY and 0 < start[0] < ord("\t"):
            from .lab.c3d_file import read_c3d

            return read_c3d(entry)
        if start[:2] == b"MD" and start[2:4] == _CWA_HEADER_BYTES:
            return [read_cwa(entry, zone)]
        if start.startswith(b"Device Identity"):
            return [read_geneactiv_bin(entry, zone)]
        sources = _read_sheet(Sheet(entry, reading.decimal), reading, zone)
        if entry.is_workbook():
            from .tables.workbook import note_on_sheets

            sources[0].notes += note_on_sheets(entry)
        return sources


def _read_sheet(sheet: Sheet, reading: Reading, zone: tzinfo | None) -> list[Source]:
    if app := described_by(sheet):
        return [_without_samples(sheet.entry, app, "it describes the recording, and holds no samples.")]
    if sections := list(exports.vicon_sections(sheet)):
        return [read_table(section, layout, reading, zone) for section, layout in sections]
    mapped = {key_of(heading) for heading in reading.columns if not heading.isdecimal()}
    layout = next(filter(None, (describe(sheet) for describe in _DESCRIPTIONS)), None)
    if layout is None and (lists := read_list(sheet, reading)):
        return lists
    layout = layout or find_layout(sheet.head, lambda cell: key_of(cell) in mapped or recognise(cell))
    try:
        return [read_table(sheet, layout, reading, zone)]
    except NotARecordingError:
        if layout.format == "table":
            raise
        return [_without_samples(sheet.entry, layout.format, "it holds nothing that gait is measured from.")]


def _without_samples(entry: InputFile, name: str, what: str) -> Source:
    return Source(
        entry, name, [], lambda: iter(()), needs=[f"{what} Pass the other files of the recording, or its folder."]
    )
