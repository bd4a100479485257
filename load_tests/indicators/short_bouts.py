"""Whether indicators keep their values when a real walk is cut into short bouts of differing pace.

usage: python load_tests/indicators/short_bouts.py DATA

DATA holds daily/stroke (Ensink et al. 2024), cases/foot_reference/tripod_PWS (TRIPOD) and cases/insole (gaitndd).
"""

import argparse
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import cycle as repeating
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from walks import by_person, cycles_of, indicators_of

from gaitstream.analysis.indicators.entries.lyapunov import GROWTH
from gaitstream.schemas.cycles import Cycle
from gaitstream.schemas.results import Indicator

_BOUT_STRIDES = 24  # Of both feet: about 13 s.
_CUTS = {"one pace": (1.0,), "5% apart": (1.0, 1.05, 0.95), "20% apart": (1.0, 1.2, 0.8)}
_PART_STRIDES = 72  # Of both feet: enough for the first exponent.
_TIMES = ("duration_s", "stance_s", "swing_s", "double_support_s", "step_time_s")

Walks = list[tuple[str, list[Cycle]]]


def in_bouts(cycles: Sequence[Cycle], paces: Sequence[float]) -> Iterator[Cycle]:
    """Each bout is played at the next of these paces, with its rates and lengths scaled alike."""
    for bout, (first, pace) in enumerate(zip(range(0, len(cycles), _BOUT_STRIDES), repeating(paces))):
        origin = cycles[first].stride.start
        moved = origin + timedelta(minutes=bout)
        for cycle in cycles[first : first + _BOUT_STRIDES]:
            old = cycle.stride
            factors = dict.fromkeys(_TIMES, 1 / pace) | {"length_m": pace, "speed_mps": pace**2}
            scaled = {key: getattr(old, key) * k for key, k in factors.items() if getattr(old, key) is not None}
            start, end = (moved + (time - origin) / pace for time in (old.start, old.end))
            waves = {key: (np.frombuffer(wave, "<f4") * pace).tobytes() for key, wave in cycle.waves.items()}
            yield replace(cycle, stride=replace(old, start=start, end=end, **scaled), waves=waves, bout_us=bout)


def last_of_each(rows: list[Indicator]) -> dict[tuple[str, str, str], Indicator]:
    return {(row.name, row.signal, row.side): row for row in rows}


def check_cuts(walks: Walks) -> None:
    pairs = defaultdict(lambda: defaultdict(list))
    for _, cycles in walks:
        whole = last_of_each(indicators_of(cycles))
        for cut, paces in _CUTS.items():
            found = last_of_each(indicators_of(in_bouts(cycles, paces)))
            for key, row in whole.items():
                name = f"{row.name}/{row.signal}" if row.name == "variability_cv" else row.name
                pairs[name][cut] += [(row.value, found[key])] if key in found else []
    print("Mean when whole, mean when cut, how often the cut interval holds the whole walk's value, and how many")
    for name, cuts in pairs.items():
        print(f"{name:32}", " | ".join(f"{cut}: {_compared(found)}" for cut, found in cuts.items()))


def _compared(found: list[tuple[float, Indicator]]) -> str:
    if not found:
        return "withheld"
    held = [row.ci_low <= whole <= row.ci_high for whole, row in found if row.ci_low is not None]
    whole, cut = np.mean([(whole, row.value) for whole, row in found], axis=0)
    return f"{whole:.2f} {cut:.2f} {f'{np.mean(held):.0%}' if held else '-'} {len(found)}"


def _log_slopes(cycles: Sequence[Cycle]) -> dict[tuple[str, str, str], tuple[float, float]]:
    """Of the last short-term exponents: ln of the measured slope, and ln of the share of a full window followed."""
    rows = last_of_each([row for row in indicators_of(cycles) if row.name == "lyapunov_short"])
    slopes = {key: json.loads(row.params)["slope"] for key, row in rows.items()}
    return {key: (math.log(slope), math.log(slope / rows[key].value) / GROWTH) for key, slope in slopes.items()}


def check_growth(walks: Walks) -> None:
    """The power by which the exponent grows with the strides, and what it leaves in people it was not fitted to."""
    found = defaultdict(list)
    for person, cycles in walks:
        whole = _log_slopes(cycles)
        for first in range(0, len(cycles) - _PART_STRIDES + 1, _PART_STRIDES):
            part = _log_slopes(cycles[first : first + _PART_STRIDES])
            found[person] += [np.subtract(whole[key], part[key]) for key in part.keys() & whole.keys()]
    gaps = {person: np.array(rows) for person, rows in found.items() if rows}
    powers = {person: rows[:, 0].sum() / rows[:, 1].sum() for person, rows in gaps.items()}
    print(f"Power: mean {np.mean([*powers.values()]):.3f}, SD {np.std([*powers.values()], ddof=1):.3f}", end=", ")
    print(f"of {len(powers)} people")
    others = {person: np.mean([power for other, power in powers.items() if other != person]) for person in powers}
    for label, used in (("unscaled", dict.fromkeys(powers, 0.0)), ("scaled by the others' power", others)):
        errors = np.concatenate([used[person] * rows[:, 1] - rows[:, 0] for person, rows in gaps.items()])
        print(f"A third of a walk against all of it, {label}: {errors.mean():+.1%}, SD {errors.std():.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    walks = [("tripod", cycles_of(data / "cases/foot_reference/tripod_PWS"))]
    for cases in by_person(data / "daily/stroke"):
        walks += [(cases[0].name, cycles_of(case, site)) for case in cases for site in ("foot", "shank", "lower_back")]
    check_growth(walks)
    check_cuts(walks + [(case.name, cycles_of(case)) for case in sorted((data / "cases/insole").iterdir())])


if __name__ == "__main__":
    main()
