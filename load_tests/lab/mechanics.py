"""The lab's mechanics on public recordings.

usage: python load_tests/lab/mechanics.py DATA
"""

import csv
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from gaitstream.kernels.mechanics.regression import foot_placement
from gaitstream.kernels.mechanics.spring_mass import step
from gaitstream.schemas.cycles import OWN_STEP
from gaitstream.schemas.messages import Rows
from recordings import RUNS, Found, analyse, indicators, load, params, sampled, seconds


def spread(values: list[float], digits: int = 3) -> str:
    return f"{np.median(values):.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def full_body(data: Path) -> None:
    found = analyse("walk_fullbody", load(data, "walk_fullbody"))
    print("walk_fullbody, median (range) of the published rows")
    for name in ("vpp_height", "mos_ml"):
        print(f"    {name}: {spread([row.value for row in indicators(found, name)])} m")
    for plane in ("pitch", "roll", "yaw"):
        means, ranges = (indicators(found, f"angular_momentum_{what}", plane) for what in ("mean", "range"))
        shares = [abs(mean.value) / whole.value for mean, whole in zip(means, ranges, strict=True)]
        print(f"    angular momentum in {plane}, stride mean over range: {spread(shares)}")


def our_centre(found: Found) -> Rows:
    cycles = [cycle for cycle in found["cycles"] if "com.pos" in cycle.waves]
    times_s = np.ravel([np.linspace(seconds(c.stride.start), seconds(c.stride.end), 100, False) for c in cycles])
    places_m = np.concatenate([np.frombuffer(cycle.waves["com.pos"], "<f4").reshape(100, 3) for cycle in cycles])
    order = times_s.argsort()
    return Rows((), times_s[order] * 1e6, places_m[order])


def ahead_of_the_plates_m(signals: dict[str, Rows], centre: Rows, start_s: float, end_s: float) -> float:
    """Over whole steps, the ground's force has no mean pitching moment about the true centre of mass."""
    times_s, moment_nm, weight_n = np.arange(start_s, end_s, 0.001), 0.0, 0.0
    for side in ("left", "right"):
        force_n, cop_m = (sampled(signals[f"{side}_plate.{what}"], times_s) for what in ("force", "cop"))
        loaded = (force_n[:, 2] > 20) & ~np.isnan(cop_m[:, 0])
        (ahead_n, _, up_n), (ahead_m, _, up_m) = force_n[loaded].T, sampled(centre, times_s)[loaded].T
        moment_nm += up_n @ (ahead_m - cop_m[loaded, 0]) - ahead_n @ up_m
        weight_n += up_n.sum()
    return moment_nm / weight_n


def centre_of_mass(data: Path) -> None:
    signals = load(data, "test_small")
    ours, vicon = our_centre(analyse("test_small", signals)), signals["CentreOfMass.pos"]
    apart_cm = 100 * (ours.values - sampled(vicon, ours.times_us / 1e6))
    offset_cm = apart_cm.mean(axis=0)
    print(f"test_small: our centre of mass is {np.linalg.norm(apart_cm, axis=1).mean():.1f} cm from Vicon's")
    print(f"    offset ahead, left and up: {offset_cm.round(1)} cm")
    print(f"    less that offset: {np.linalg.norm(apart_cm - offset_cm, axis=1).max():.1f} cm at most")
    # Three footfalls in a row are on plates, so they bear the whole body from the second to the third.
    plates = load(data, "test_small", plates=["left", "right", "none", "left"])
    on_s = [
        rows.times_us[rows.values[:, 2] > 100] / 1e6 for rows in (plates[f"{s}_plate.force"] for s in ("right", "left"))
    ]
    step_s = on_s[0][0], on_s[1][np.diff(on_s[1]).argmax() + 1]
    for whose, centre in (("ours", ours), ("Vicon's", vicon)):
        ahead_m = ahead_of_the_plates_m(plates, centre, *step_s)
        print(f"    ahead of where the plates put it, {whose}: {100 * ahead_m:+.1f} cm")
    for name in ("walk_fullbody", "run_hamner"):
        signals = load(data, name)
        found = analyse(name, signals)
        left = [cycle.stride for cycle in found["cycles"] if cycle.stride.side == "left"]
        ahead_m = ahead_of_the_plates_m(signals, our_centre(found), seconds(left[0].start), seconds(left[-1].end))
        print(f"    the same for ours in {name}: {100 * ahead_m:+.1f} cm")


def running(data: Path) -> None:
    print("run_rbds")
    for name in RUNS:
        found = analyse(name, load(data, name))
        fits = np.array([[c.measures[key] for key in OWN_STEP] for c in found["cycles"] if OWN_STEP[0] in c.measures])
        # The next stride measures the same apex anew, in a block of its own.
        errors_mm = [
            1e3 * abs(step(*np.split(np.array([a[key] for key in OWN_STEP[:8]]), [3]))[2] - b[OWN_STEP[0]])
            for a, b in pairwise(cycle.measures for cycle in found["cycles"])
            if OWN_STEP[0] in a and OWN_STEP[0] in b
        ]
        own_mm = 1e3 * max(params(row)["apex_error_m"] for row in indicators(found, "slip_stiffness"))
        loops = indicators(found, "slip_eigenvalue_max")
        print(
            f"    {name}: {len(fits)} of {len(found['strides'])} steps fitted; apex missed by {own_mm:.0e} mm at most, "
            f"and as the next stride measures it by {spread(errors_mm, 2)} mm; "
            f"stiffness {spread([row.value for row in indicators(found, 'slip_stiffness')], 1)}; "
            f"largest eigenvalue {[round(row.value, 2) for row in loops]}, "
            f"uncontrolled {[round(params(row)['uncontrolled'], 2) for row in loops]}"
        )


def clusters(data: Path) -> None:
    found = analyse("walk_clusters", load(data, "walk_clusters"))
    print("walk_clusters: left out", [row.site for row in found["quality"] if row.kind == "marker_left_out"])
    for n in range(1, 6):
        share, exponent = (indicators(found, f"principal_{what}_{n}")[-1] for what in ("share", "lyapunov"))
        print(f"    movement {n}: {share.value:.1f}% of the variance, exponent {exponent.value:.2f} {exponent.unit}")
    counts = [row.value for row in indicators(found, "recovery_steps")]
    print(f"    {len(counts)} perturbations, which disturbed {spread(counts, 0)} steps")


def lateral(data: Path) -> None:
    table = pq.read_table(data / "lab/walk_lateral/recording.parquet")
    times_s, com_m = table["time [s]"].to_numpy(), table["com.pos_y [m]"].to_numpy()
    with (data / "lab/walk_lateral/events.csv").open() as file:
        events = [(float(row["time_s"]), row["side"], row["kind"]) for row in csv.DictReader(file)]
    print("walk_lateral: placement on the centre of mass at mid-swing")
    for side, other in (("left", "right"), ("right", "left")):
        own = [event for event in events if event[1] == side]
        off_s, on_s = np.array(
            [(a[0], b[0]) for a, b in pairwise(own) if (a[2], b[2]) == ("toe_off", "initial_contact")]
        ).T
        foot_m, stance_m = (table[f"{foot}_foot.pos_y [m]"].to_numpy() for foot in (side, other))
        terms = np.array(
            [
                np.interp((off_s + on_s) / 2, times_s, com_m - stance_m),
                np.interp((off_s + on_s) / 2, times_s, np.gradient(com_m, times_s)),
                np.interp(on_s, times_s, foot_m - stance_m),
            ]
        )
        fitted = foot_placement(*terms[:, ~np.isnan(terms).any(axis=0)])
        print(
            f"    {side}: {len(fitted.residuals)} steps, position gain {fitted.gains[0, 0]:.2f}, velocity gain "
            f"{fitted.gains[1, 0]:.2f} s, R² {fitted.r_squared[0]:.2f}, held out {fitted.held_out_r_squared[0]:.2f}"
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for check in (full_body, centre_of_mass, running, clusters, lateral):
        check(Path(sys.argv[1]))
