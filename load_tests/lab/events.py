"""Events from less than a lab has, against those of its force plates.

usage: python load_tests/lab/events.py DATA
"""

import sys
from pathlib import Path

import numpy as np
from scipy.signal import butter, filtfilt

from gaitstream.schemas.messages import Rows
from recordings import RUNS, Found, analyse, load, seconds

_MATCH_S = 0.15
_EDGE_S = 1.0  # A recording's first and last events may lack the signal around them.
_SAME_STRIDE_S = 0.5
_VIBRATION_HZ, _VIBRATION_N = (30, 48), 30.0
_SHARES, _PHASES = (0.08, 0.3), ((0.0, 0.4), (0.6, 1.0), (0.0, 1.0))  # The heel, the forefoot, and the foot's edge.
_SET_UPS = {"with markers": (".force", ".cop", ".pos"), "with pressure": (".force", ".cop"), "force alone": (".force",)}


def merged(signals: dict[str, Rows], share: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The right belt's force and centre of pressure, had it borne this share of the left foot's load too."""
    left_n, right_n, left_m, right_m = (
        np.nan_to_num(signals[f"{side}_plate.{what}"].values) for what in ("force", "cop") for side in ("left", "right")
    )
    left_n = share * left_n
    left_w, right_w = (np.where(force_n[:, 2:] > 20, force_n[:, 2:], 1e-9) for force_n in (left_n, right_n))
    return left_n + right_n, (left_w * left_m + right_w * right_m) / (left_w + right_w)


def on_one_plate(signals: dict[str, Rows]) -> dict[str, Rows]:
    found = {}
    for what, values in zip(("force", "cop"), merged(signals), strict=True):
        rows = signals[f"right_plate.{what}"]
        found[what] = Rows(tuple(name.removeprefix("right_") for name in rows.channels), rows.times_us, values)
    return found


def crossed(signals: dict[str, Rows], reference: Found) -> tuple[dict[str, Rows], int]:
    """Every fifth stance of the left foot is moved to the right belt."""
    left, strides = signals["left_plate.force"], [s for s in reference["strides"] if s.side == "left"][5:-1:5]
    share = np.zeros((len(left.times_us), 1))
    for stride in strides:
        since_s = left.times_us / 1e6 - seconds(stride.start)
        share[(since_s > -0.05) & (since_s < stride.stance_s + 0.05)] = 1
    changed = {"left_plate.force": left._replace(values=left.values * (1 - share))}
    for what, values in zip(("force", "cop"), merged(signals, share), strict=True):
        changed[f"right_plate.{what}"] = signals[f"right_plate.{what}"]._replace(values=values)
    return signals | changed, len(strides)


def straddled(signals: dict[str, Rows], reference: Found, share: float, phase: tuple[float, float]) -> dict[str, Rows]:
    """In two of three stances of the left foot, this share of its load is on the right belt during `phase` of it."""
    left, strides = signals["left_plate.force"], [s for s in reference["strides"] if s.side == "left"][4:-1]
    shares = np.zeros(len(left.times_us))
    for stride in (stride for i, stride in enumerate(strides) if i % 3 and stride.stance_s):
        at = (left.times_us / 1e6 - seconds(stride.start)) / stride.stance_s
        shares += np.interp(at, [phase[0] - 0.05, *phase, phase[1] + 0.05], [0, share, share, 0])
    changed = {"left_plate.force": left._replace(values=left.values * (1 - shares[:, None]))}
    if "right_plate.cop" not in signals:
        right = signals["right_plate.force"]
        return (
            signals
            | changed
            | {"right_plate.force": right._replace(values=right.values + shares[:, None] * left.values)}
        )
    for what, values in zip(("force", "cop"), merged(signals, shares[:, None]), strict=True):
        changed[f"right_plate.{what}"] = signals[f"right_plate.{what}"]._replace(values=values)
    return signals | changed


def vibrating(signals: dict[str, Rows]) -> dict[str, Rows]:
    """With the noise of a fast belt."""
    changed, rng = {}, np.random.default_rng(0)
    for signal in ("left_plate.force", "right_plate.force"):
        rows = signals[signal]
        band = butter(2, _VIBRATION_HZ, "band", fs=1e6 / np.median(np.diff(rows.times_us)))
        noise = filtfilt(*band, rng.standard_normal(len(rows.times_us)))
        changed[signal] = rows._replace(values=rows.values + np.outer(noise / noise.std(), [0, 0, _VIBRATION_N]))
    return signals | changed


def support_errors_s(found: Found, reference: Found) -> np.ndarray:
    """Of each stride's double support."""
    true = [stride for stride in reference["strides"] if stride.double_support_s is not None]
    return np.array(
        [
            ours.double_support_s - stride.double_support_s
            for ours in found["strides"]
            for stride in true
            if ours.double_support_s is not None and ours.side == stride.side
            if abs(seconds(ours.end) - seconds(stride.end)) < _SAME_STRIDE_S
        ]
    )


def report_straddles(name: str, signals: dict[str, Rows], reference: Found) -> None:
    cases = [straddled(signals, reference, share, phase) for share in _SHARES for phase in _PHASES]
    for label, kept in _SET_UPS.items():
        if any(signal.endswith(kept[-1]) for signal in signals):
            runs = (analyse(name, {s: rows for s, rows in case.items() if s.endswith(kept)}) for case in cases)
            errors_s = np.abs(np.concatenate([support_errors_s(found, reference) for found in runs]))
            given = len(errors_s) / len(cases) / len(reference["strides"])
            print(
                f"    straddling, {label}: double support in {given:.0%} of strides, "
                f"off by {1e3 * errors_s.mean():.0f} ms; {(errors_s > 0.1).mean():.1%} by over 100 ms"
            )


def agreement(found: Found, reference: Found) -> str:
    times_s, parts = [seconds(event.time) for event in reference["events"]], []
    for kind in ("initial_contact", "toe_off"):
        ours, true = (
            [(seconds(e.time), e.side) for e in one["events"] if e.kind == kind] for one in (found, reference)
        )
        inner = [[e for e in one if min(times_s) + _EDGE_S < e[0] < max(times_s) - _EDGE_S] for one in (ours, true)]
        # A side that is given as unknown is no match, and not false either.
        inner[0] = [event for event in inner[0] if event[1] != "unknown"]
        errors_s, extra_s = (
            np.array([min((t - time_s for t, s in others if s == side), key=abs, default=9) for time_s, side in events])
            for events, others in ((inner[1], ours), (inner[0], true))
        )
        hits_s = errors_s[np.abs(errors_s) < _MATCH_S]
        parts.append(
            f"{kind} {len(hits_s)} of {len(errors_s)}, {(np.abs(extra_s) >= _MATCH_S).sum()} false, "
            f"error {1e3 * hits_s.mean():+.0f} ± {1e3 * hits_s.std():.0f} ms"
        )
    return "; ".join(parts)


def main(data: Path) -> None:
    for name in ("walk_fullbody", "wbds01", "moore_pre", "walk_forces", "run_hamner", *RUNS):
        signals = load(data, name)
        plates = {signal: rows for signal, rows in signals.items() if signal.partition(".")[0].endswith("plate")}
        markers = {signal: rows for signal, rows in signals.items() if signal.endswith(".pos")}
        reference = analyse(name, signals)
        print(f"{name}: {sum(row.kind == 'wrong_belt' for row in reference['quality'])} steps flagged as recorded")
        if markers:
            print("    markers alone:", agreement(analyse(name, markers), reference))
        if name in ("walk_fullbody", "wbds01", "moore_pre"):
            report_straddles(name, signals, reference)
            found = analyse(name, vibrating(signals))
            n_flagged = sum(row.kind == "wrong_belt" for row in found["quality"])
            print(f"    vibrating, {n_flagged} flagged:", agreement(found, reference))
        if "plate.force" in plates:
            print("    one plate, no markers:", agreement(analyse(name, plates), reference))
        elif name != "moore_pre":  # Its right belt has no centre of pressure.
            print("    belts merged, no markers:", agreement(analyse(name, on_one_plate(plates)), reference))
            if name != "run_hamner":  # Too short.
                changed, n_moved = crossed(signals, reference)
                found = analyse(name, changed)
                n_flagged = sum(row.kind == "wrong_belt" for row in found["quality"])
                print(
                    f"    {n_moved} stances moved to the wrong belt, {n_flagged} flagged:", agreement(found, reference)
                )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
