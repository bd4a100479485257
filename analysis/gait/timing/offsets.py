"""Puts sensors with clocks of their own on the subject's clock."""

from ....schemas.channels import parse_channels
from ....schemas.errors import MessageError
from ....schemas.instants import MAX_TIME_US, MIN_TIME_US, to_us
from ....schemas.messages import Rows


def on_one_clock(rows: Rows, offsets_s: dict[str, float]) -> list[Rows]:
    """The rows with each site's offset added, split where columns have different ones."""
    if not offsets_s:
        return [rows]
    groups: dict[float, list[int]] = {}
    for column, channel in enumerate(parse_channels(rows.channels)):
        groups.setdefault(offsets_s.get(channel.site, 0.0), []).append(column)
    parts = []
    for offset_s, columns in groups.items():
        times_us = rows.times_us + to_us(offset_s)
        if not MIN_TIME_US <= times_us[0] <= MAX_TIME_US:
            raise MessageError("schema", f"The clock offset of {offset_s:g} s puts the samples out of range.")
        parts.append(Rows(tuple(rows.channels[column] for column in columns), times_us, rows.values.take(columns, 1)))
    return parts
