"""The kinds of sensor that time strides. Each has its own offset and noise, so no window mixes them."""

from functools import cache

_LAB = ("plate", "markers")  # They stand in for each other from step to step, and share a clock.


@cache
def kind_of(site: str) -> str:
    """`left_foot` is a `foot`."""
    kind = site.removeprefix("left_").removeprefix("right_")
    return "lab" if kind in _LAB else kind
