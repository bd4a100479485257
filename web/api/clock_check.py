"""Refuses samples whose times cannot be right, and names the likely cause."""

from collections.abc import Mapping

from ...schemas.errors import InputError
from ...schemas.instants import MAX_TIME_US, MIN_TIME_US, SECOND_US, to_datetime, to_us
from ...schemas.messages import MAX_AHEAD_US, MIN_PLAUSIBLE_US

# What a time in each mistaken unit must be multiplied by, and how to say so.
_WRONG_UNITS = {
    "seconds": (SECOND_US, "multiply it by 1,000,000"),
    "milliseconds": (1000, "multiply it by 1,000"),
    "nanoseconds": (0.001, "divide it by 1,000"),
}


def check_times(first_us: int, last_us: int, offsets_s: Mapping[str, float], whose: str, now_us: int) -> None:
    """The times are as sent. `offsets_s` has each site of the block, from the profile that `whose` names."""

    def is_plausible(time_us: float) -> bool:
        return MIN_PLAUSIBLE_US <= time_us <= now_us + MAX_AHEAD_US

    for site, offset_s in offsets_s.items():
        start_us, end_us = first_us + to_us(offset_s), last_us + to_us(offset_s)
        if is_plausible(start_us) and is_plausible(end_us) and MIN_TIME_US <= first_us <= last_us <= MAX_TIME_US:
            continue
        is_early = start_us < MIN_PLAUSIBLE_US
        where = f"the first row {_year_of(start_us)}" if is_early else "the last row over a day into the future"
        units = [
            f"It looks like {unit} since 1970, and must be microseconds: {remedy}."
            for unit, (factor, remedy) in _WRONG_UNITS.items()
            if is_plausible(first_us * factor + to_us(offset_s))
        ]
        if units and not is_plausible(first_us):
            raise InputError(f"`start_us` puts {where}. {units[0]}")
        if offset_s:
            raise InputError(
                f"`start_us` with the `clock_offset_s` of {site}, which is {offset_s:.15g} s in {whose}, puts {where}. "
                "Correct the offset, or set the device's clock."
            )
        hint = f", or give {site} a `clock_offset_s` in the profile" if is_early else ""
        raise InputError(f"`start_us` puts {where}. Set the device's clock{hint}.")


def _year_of(time_us: int) -> str:
    return f"in {to_datetime(time_us).year}" if time_us >= MIN_TIME_US else "before 1900"
