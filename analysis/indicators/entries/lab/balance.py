"""Margins of stability, the capture point, the balance boundary, and recovery from a perturbation."""

from ...entry import Entry, Estimate, Estimates, Output, mean_of, rounded
from ...windows.sample import Sample
from .summary import ANY_GAIT, EACH, RECENT, mean, means, of_com, origins

_MARKERS = "markers on the pelvis and the feet"
_HOF = "Hof's margin, as in Gordon et al., gait metrics with a hip exoskeleton"
_HO_HOANG = "Ho Hoang et al., capture point and residual orbital energy"


def _orbital_energy(sample: Sample) -> Estimates:
    own = sample.values()
    found = {"orbital_energy": mean_of(own, sample.bouts, **origins(sample))}
    if sample.has("other_orbital"):
        energies = float(own.mean()), float(sample.values("other_orbital").mean())
        if min(energies) > 0:  # A share of a mean near zero would mean nothing.
            percent = 200 * abs(energies[0] - energies[1]) / sum(energies)
            found["orbital_energy_asymmetry"] = Estimate(percent, origins(sample))
    return found


def _recovery(sample: Sample) -> Estimate:
    size_mps, age_s = (rounded(sample.values(key)[0]) for key in ("push_mps", "push_age_s"))
    return Estimate(sample.values()[0], {"peak_change_mps": size_mps, "began_s_before": age_s, **origins(sample)})


BALANCE = (
    Entry(
        name="mos_ml",
        unit="m",
        meaning="The lateral margin of stability at contact: how far the extrapolated centre of mass is inside the "
        "landing foot's lateral malleolus, or the stand-in that `support_edge` names. Negative is outside.",
        sensors=_MARKERS,
        evidence="weak",
        source=_HOF,
        signals=(of_com("com", "mos_ml_m", "edge"),),
        window=RECENT,
        compute=mean,
    ),
    Entry(
        name="mos_ap",
        unit="m",
        meaning="The backward margin of stability at contact: how far the extrapolated centre of mass is ahead of the "
        "landing heel. Negative means too little speed to pass over it.",
        sensors=_MARKERS,
        evidence="weak",
        source=_HOF,
        signals=(of_com("com", "mos_ap_m", "edge"),),
        window=RECENT,
        compute=mean,
    ),
    Entry(
        name="xcom_offset",
        unit="m",
        meaning="From the centre of mass to the extrapolated one at contact: ahead, and towards the landing side.",
        sensors="markers on the pelvis",
        evidence="descriptive",
        source=_HOF,
        signals=(of_com("fore_aft", "xcom_ap_m"), of_com("lateral", "xcom_ml_m")),
        window=RECENT,
        compute=mean,
    ),
    Entry(
        name="capture_point_offset",
        unit="m",
        meaning="From the middle of the landing foot to the capture point: ahead, and outwards.",
        sensors=_MARKERS,
        evidence="descriptive",
        source=_HO_HOANG,
        signals=(of_com("fore_aft", "capture_ap_m"), of_com("lateral", "capture_ml_m")),
        window=RECENT,
        compute=mean,
    ),
    Entry(
        name="orbital_energy",
        unit="1/s2",
        meaning="Residual orbital energy just after contact. The higher it is, the harder it is to stop. It is very "
        "sensitive to the instant chosen, so compare it only with values from here.",
        also=(Output("orbital_energy_asymmetry", "%", "The difference between the feet, over their mean."),),
        sensors="markers on the pelvis, and a centre of pressure for each foot",
        evidence="descriptive",
        source=_HO_HOANG,
        signals=(of_com("com", "orbital", extras=("other_orbital",)),),
        window=RECENT,
        compute=_orbital_energy,
    ),
    Entry(
        name="balance_margin",
        unit="m/s",
        meaning="The least distance in a step between the forward velocity and the limits within which the person "
        "could stop without another step. Ordinary walking is negative, so watch its change.",
        also=(
            Output("balance_time_outside", "%", "The share of the step spent outside those limits."),
            Output("balance_exit_phase", "%", "When in the step it leaves them for good; 100 if it ends inside."),
        ),
        sensors="markers on the pelvis, heels and toes",
        evidence="descriptive",
        source="Mummolo et al., balance stability boundary",
        signals=(of_com("com", "boundary_mps", "outside_percent", "exit_percent", "has_table"),),
        window=RECENT,
        compute=means(
            balance_margin="boundary_mps", balance_time_outside="outside_percent", balance_exit_phase="exit_percent"
        ),
    ),
    Entry(
        name="recovery_steps",
        unit="steps",
        meaning="The steps that a perturbation disturbed, until two in a row were as before. One value for each.",
        sensors="markers on the pelvis, and a perturbation",
        evidence="descriptive",
        source="After Vlutters et al., foot placement after pelvis pushes, and Liu et al., angular momentum",
        signals=(of_com("com", "recovery_steps", "push_mps", "push_age_s"),),
        window=EACH,
        modes=ANY_GAIT,
        keeps_outliers=True,
        compute=_recovery,
    ),
)
