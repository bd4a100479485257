"""GENEActiv's BIN: lines of text, in pages that each end with 300 samples in hexadecimal."""

import re
from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.errors import InputError
from ...schemas.messages import MAX_RATE_HZ
from ..entries import InputFile
from ..source import Column, Source
from ..tables.dates import Dates, zone_of
from ..tables.stated import stated, stated_number
from ..tables.text import blocks, decode
from ..tables.timing import local_offset_us
from .packets import Packet, timed

_SAMPLE_DIGITS = 12  # x, y and z in 12 bits each, then the light and the button.
_SAMPLES = re.compile(rb"[0-9A-Fa-f]{12,}")


def read_geneactiv_bin(entry: InputFile, zone: tzinfo | None) -> Source:
    header = [decode(line) for line in entry.start(2**16).splitlines()]
    try:
        gain, offset = (
            np.array([float(stated(header, f"{a} {key}") or "") for a in "xyz"]) for key in ("gain", "offset")
        )
    except ValueError:
        raise InputError("this GENEActiv file is cut short or damaged: its calibration is missing.") from None
    with np.errstate(all="ignore"):
        first = next((page for group, _ in _groups(entry, gain, offset) for page in group), None)
    if first is None:
        raise InputError("this GENEActiv file is cut short or damaged: it holds no page of samples.")
    columns = [Column("", f"acc_{axis}", "g") for axis in "xyz"]
    source = Source(entry, "GENEActiv BIN", columns, lambda: timed(_groups(entry, gain, offset)), "absolute")
    zone = zone_of(stated(header, "Time Zone") or "") or zone
    source.retime(1.0, -local_offset_us(first.time_us, zone, source.notes))
    return source


def _groups(entry: InputFile, gain: Floats, offset: Floats) -> Iterator[tuple[list[Packet], float]]:
    """A damaged page is left out, and so shows as a gap. One that is cut off gives the samples that it has."""
    time_us, rate_hz = None, None
    for block, progress in blocks(entry):
        pages = []
        for line in map(bytes.strip, block.split(b"\n")):
            if line.startswith(b"Page Time:"):
                try:
                    time_us = Dates(None).instant_us(decode(line.partition(b":")[2]))
                except InputError:
                    time_us = None
            elif line.startswith(b"Measurement Frequency:"):
                rate_hz = stated_number([decode(line)], "Measurement Frequency")
            elif time_us is not None and rate_hz and rate_hz <= MAX_RATE_HZ and _SAMPLES.fullmatch(line):
                whole = line[: len(line) - len(line) % _SAMPLE_DIGITS].decode()
                b = np.frombuffer(bytes.fromhex(whole), np.uint8).reshape(-1, 6).astype(np.int64).T
                counts = np.stack([b[0] << 4 | b[1] >> 4, (b[1] & 15) << 8 | b[2], b[3] << 4 | b[4] >> 4], axis=1)
                pages.append(Packet(time_us, 0, rate_hz, (100 * ((counts ^ 0x800) - 0x800) - offset) / gain))
                time_us = None
        yield pages, progress
