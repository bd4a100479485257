"""How well each indicator repeats in real people. load_tests/indicators/repeatability.py measures it."""

from importlib.resources import files
from statistics import median
from typing import Annotated, Literal

import msgspec
from msgspec import Struct

from ...schemas.record import doc

MIN_ICC = 0.4  # Below it, agreement is by convention called poor.
PATH = files(__package__) / "repeatability.json"


class Repeatability(Struct, frozen=True):
    """How well two values of the same person agreed, for one signal and kind of sensor."""

    signal: Annotated[str, doc("Without its side")]
    source: Annotated[str, doc("The kind of sensor that timed the strides, as in the indicator's `params`")]
    design: Annotated[Literal["retest", "split_half"], doc("Two walks, or the two halves of one")]
    people: Annotated[str, doc("Who was measured")]
    n_people: int
    n_strides: Annotated[int, doc("In a typical window")]
    icc: Annotated[float, doc("Intraclass correlation (one-way, single value): 1 tells people apart perfectly")]
    icc_low: Annotated[float, doc("Lower end of its 95% interval")]
    icc_high: Annotated[float, doc("Upper end of its 95% interval")]
    sdc: Annotated[float, doc("Smallest detectable change, in the indicator's unit: chance gives less 19 times in 20")]


_MEASURED = msgspec.json.decode(PATH.read_bytes(), type=dict[str, tuple[Repeatability, ...]])


def without_side(signal: str) -> str:
    return signal.removeprefix("left_").removeprefix("right_")


def repeatability_of(name: str) -> tuple[Repeatability, ...]:
    """All that was measured of an indicator."""
    return _MEASURED.get(name, ())


def repeatability_for(name: str, signal: str, source: str | None) -> Repeatability | None:
    """What speaks for one value: a retest if there is one, and of several the one with most people."""
    own = [found for found in repeatability_of(name) if (found.signal, found.source) == (without_side(signal), source)]
    return max(own, key=lambda found: (found.design == "retest", found.n_people), default=None)


def is_for_groups_only(name: str) -> bool:
    """Whether it was measured and cannot tell people apart. By the median, since one small study can pass by luck."""
    return bool(measured := repeatability_of(name)) and median(found.icc for found in measured) < MIN_ICC
