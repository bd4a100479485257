"""Speed and excursions."""

from ...entry import Entry, Estimates, Output, Signal, mean_of
from ...windows.feet import STRIDE_SPEED
from ...windows.sample import Sample
from .summary import ANY_GAIT, RECENT, mean, of_com

_GORDON = "Gordon et al., gait metrics with a hip exoskeleton"


def _froude(sample: Sample) -> Estimates:
    return {
        "froude_number": mean_of(sample.values(), sample.bouts),
        "froude_squared": mean_of(sample.values() ** 2, sample.bouts),
    }


STEPS = (
    Entry(
        name="froude_number",
        unit="1",
        meaning="Speed over √(g · leg length), which makes people of different size comparable.",
        also=(Output("froude_squared", "1", "Its square, which other authors call the Froude number."),),
        sensors="a treadmill's speed or foot markers, and a height or leg length",
        evidence="descriptive",
        source=f"Stasse et al., HRP-2 performance indicators; {_GORDON}",
        signals=(Signal(STRIDE_SPEED, ("froude",)),),
        window=RECENT,
        modes=ANY_GAIT,
        compute=_froude,
    ),
    Entry(
        name="com_excursion",
        unit="m",
        meaning="The range of the centre of mass over a stride.",
        sensors="markers on the pelvis",
        evidence="descriptive",
        source=_GORDON,
        signals=(of_com("vertical", "com_up_m"), of_com("lateral", "com_ml_m")),
        window=RECENT,
        modes=ANY_GAIT,
        compute=mean,
    ),
    Entry(
        name="cop_excursion",
        unit="m",
        meaning="The range of a foot's centre of pressure in the lab, while it bears over a quarter of its peak force.",
        sensors="a centre of pressure for each foot",
        evidence="descriptive",
        source=_GORDON,
        signals=(Signal("fore_aft", ("cop_ap_m",)), Signal("lateral", ("cop_ml_m",))),
        window=RECENT,
        modes=ANY_GAIT,
        compute=mean,
    ),
)
