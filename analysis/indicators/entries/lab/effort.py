"""The hip's ranges, mechanical cost, tracking error, and the load on a prosthetic side."""

import numpy as np

from .....kernels.mechanics.effort import TRACKING_S, tolerated_strain, worst_tracking_error
from .....schemas.cycles import WAVE_POINTS
from ...entry import Entry, Estimate, Estimates, Output, Signal, Window, mean_of
from ...windows.sample import Sample
from .summary import ANY_GAIT, RECENT, mean, of_com

_GORDON = "Gordon et al., gait metrics with a hip exoskeleton"
_STASSE = "Stasse et al., HRP-2 performance indicators"


def _tracking(sample: Sample) -> Estimate:
    if sample.signal == "reference_angle":
        return mean(sample)
    angles, n = sample.waves(), len(sample)
    errors_rad = (angles - angles.mean(axis=0)) * n / (n - 1)  # From the mean of the other strides.
    n_rows = max(1, round(TRACKING_S * WAVE_POINTS / sample.durations_s().mean()))
    worst = np.array([worst_tracking_error(stride, n_rows) for stride in errors_rad])
    return mean_of(worst, sample.bouts, n_joints=angles.shape[2])


def _exposure(sample: Sample) -> Estimates:
    loaded_s, strain = float(sample.values()[-1]), tolerated_strain(float(sample.values()[-1]))
    found = {
        "load_exposure_time": Estimate(loaded_s, {}),
        "load_exposure_impulse": Estimate(float(sample.values("load_impulse_ns")[-1]), {}),
        "load_exposure_tolerance": Estimate(strain, {}),
    }
    if sample.has("peak_strain"):
        found["load_exposure_ratio"] = Estimate(float(sample.values("peak_strain").max()) / strain, {})
    return found


EFFORT = (
    Entry(
        name="hip_range_of_motion",
        unit="deg",
        meaning="The range of hip flexion over a stride.",
        sensors="a hip angle, or markers on the pelvis and thigh",
        evidence="descriptive",
        source=_GORDON,
        signals=(Signal("{side}_hip.angle", ("hip_deg",)), Signal("markers", ("marker_hip_deg",))),
        window=RECENT,
        modes=ANY_GAIT,
        compute=mean,
    ),
    Entry(
        name="hip_moment_range",
        unit="Nm/kg",
        meaning="The range of the hip's flexion moment over a stride.",
        sensors="a hip moment, and the body's mass",
        evidence="descriptive",
        source=_GORDON,
        signals=(Signal("{side}_hip.moment", ("hip_nmpkg",)),),
        window=RECENT,
        modes=ANY_GAIT,
        compute=mean,
    ),
    Entry(
        name="cost_of_transport",
        unit="1",
        meaning="Mechanical work, positive and negative alike, over weight and distance. From the forces of the two "
        "legs on the centre of mass it is a proxy, which leaves out work within a leg. It is not metabolic cost.",
        sensors="angles and moments of both hips, knees and ankles, or each foot's force and markers on the pelvis",
        evidence="descriptive",
        source=_STASSE,
        signals=(Signal("joints", ("joint_cost",)), of_com("ground_force_proxy", "leg_cost")),
        window=RECENT,
        modes=ANY_GAIT,
        compute=mean,
    ),
    Entry(
        name="tracking_error",
        unit="rad",
        meaning="The worst 0.1 s of a stride, by the mean absolute error of the leg's joints: against a reference that "
        "is sent, or against the person's own mean stride.",
        sensors="a hip, knee or ankle angle",
        evidence="descriptive",
        source=_STASSE,
        signals=(Signal("reference_angle", ("tracking_rad",)), Signal("mean_stride", ("leg_angles",))),
        window=Window(first=5, size=10, every=5),
        modes=ANY_GAIT,
        compute=_tracking,
    ),
    Entry(
        name="load_exposure_time",
        unit="s",
        meaning="How long the prosthetic side has borne over 40 N since it last rested for a minute. This is exposure, "
        "not injury.",
        also=(
            Output("load_exposure_impulse", "N s", "Its force, summed over that time."),
            Output(
                "load_exposure_tolerance", "1", "The strain that the paper's tissue model tolerates after that time."
            ),
            Output("load_exposure_ratio", "1", "Peak force times the profile's `strain_per_n`, over that tolerance."),
        ),
        sensors="`prosthetic_side` in the profile's [lab] table, and that foot's force in newtons",
        evidence="descriptive",
        source="Ramasamy et al., residual-limb finite-element model",
        signals=(Signal("prosthetic_side", ("loaded_s", "load_impulse_ns"), ("peak_strain",)),),
        window=Window(first=1, size=4, every=4),
        modes=ANY_GAIT,
        keeps_outliers=True,
        compute=_exposure,
    ),
)
