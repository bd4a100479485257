"""Axivity's CWA, from the AX3 and AX6: a header, then packets of 512 bytes. The layout is Open Movement's."""

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.errors import InputError
from ...schemas.instants import SECOND_US, from_datetime
from ..entries import InputFile
from ..source import Column, Source
from ..tables.timing import local_offset_us
from .packets import Packet, timed

_PACKET = np.dtype(
    {
        "names": ["tag", "fraction", "time", "scales", "rate", "format", "stamped", "count", "data"],
        "formats": ["S2", "<u2", "<u4", "<u2", "u1", "u1", "<i2", "<u2", "(480,)u1"],
        "offsets": [0, 4, 14, 18, 24, 25, 26, 28, 30],
        "itemsize": 512,
    }
)
_BATCH_PACKETS = 256
_HAS_FRACTION = 0x8000


def read_cwa(entry: InputFile, zone: tzinfo | None) -> Source:
    first = next((packet for group, _ in _groups(entry, None) for packet in group), None)
    if first is None:
        raise InputError("this CWA file is cut short or damaged: it holds no whole packet of samples.")
    n_axes = first.values.shape[1]
    columns = [Column("", f"acc_{axis}", "g") for axis in "xyz"]
    columns += [Column("", f"gyro_{axis}", "deg/s") for axis in "xyz" if n_axes == 6]
    source = Source(entry, "Axivity CWA", columns, lambda: timed(_groups(entry, n_axes)), "absolute")
    source.retime(1.0, -local_offset_us(first.time_us, zone, source.notes))
    return source


def _groups(entry: InputFile, n_axes: int | None) -> Iterator[tuple[list[Packet], float]]:
    """A packet that fails its checksum is left out, and so shows as a gap."""
    with entry.open() as (stream, progress):
        while len(block := stream.read(_BATCH_PACKETS * _PACKET.itemsize)) >= _PACKET.itemsize:
            n_packets = len(block) // _PACKET.itemsize
            sums = np.frombuffer(block, "<u2", n_packets * 256).reshape(n_packets, -1).sum(axis=1, dtype=np.uint16)
            records = np.frombuffer(block, _PACKET, n_packets)
            packets = map(_packet, records[(records["tag"] == b"AX") & (sums == 0)].tolist())
            yield [one for one in packets if one and n_axes in (None, one.values.shape[1])], progress()


def _packet(record: tuple[bytes, int, int, int, int, int, int, int, Floats]) -> Packet | None:
    _, fraction, time, scales, rate_code, form, stamped, count, data = record
    n_axes, is_packed = form >> 4, form & 0xF == 0
    if n_axes not in (3, 6, 9) or not 0 < count <= len(data) // (4 if is_packed else 2 * n_axes) or not rate_code:
        return None
    try:
        date = (2000 + (time >> 26), time >> 22 & 15, time >> 17 & 31)
        time_us = float(from_datetime(datetime(*date, time >> 12 & 31, time >> 6 & 63, time & 63, tzinfo=UTC)))
    except ValueError:
        return None
    rate_hz = 3200 / 2 ** (15 - (rate_code & 0xF))
    if fraction & _HAS_FRACTION:
        # For readers that know no fractions, the device moved the stamp to the sample at the whole second.
        share = (fraction - _HAS_FRACTION) / _HAS_FRACTION
        time_us, stamped = time_us + share * SECOND_US, stamped + int(share * rate_hz)
    if is_packed:  # Three signed numbers of 10 bits, and their common exponent in the top two.
        words = data.view("<u4")[:count, None].astype(np.int64)
        values = ((((words >> [0, 10, 20]) & 0x3FF) ^ 0x200) - 0x200 << (words >> 30)) / 256
    else:
        counts = data.view("<i2")[: count * n_axes].reshape(count, n_axes)
        values = counts[:, :3] / 256
        if n_axes > 3:
            range_dps = 8000 / 2**code if (code := scales >> 10 & 7) else 2000
            values = np.hstack([counts[:, 3:6] / 2 ** (8 + (scales >> 13)), counts[:, :3] * (range_dps / 32768)])
    return Packet(time_us, stamped, rate_hz, values)
