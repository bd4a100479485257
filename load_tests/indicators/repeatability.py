"""Measures how well each indicator repeats, and writes analysis/indicators/repeatability.json.

usage: python load_tests/indicators/repeatability.py DATA

DATA holds daily/stroke, daily/waist_transitions, daily/foot_patients, cases/insole and cases/intent_outdoor.
Run `make schemas` afterwards.
"""

import argparse
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import msgspec
import numpy as np
from scipy.stats import f
from walks import by_person, cycles_of, indicators_of

from gaitstream.analysis.indicators.catalogue import WALKING
from gaitstream.analysis.indicators.repeatability import PATH, Repeatability, without_side
from gaitstream.schemas.cycles import Cycle
from gaitstream.schemas.results import Indicator

_MIN_PEOPLE = 4
_SHORTEST_STRIDES = 90  # The walks are too short for the longest windows, so here those may start at this many.


class Study(NamedTuple):
    people: str
    folder: str
    designs: tuple[str, ...]
    sites: tuple[str, ...] = ("",)


_STUDIES = (
    Study("after stroke, on a treadmill", "daily/stroke", ("retest", "split_half"), ("foot", "shank", "lower_back")),
    # A session's halves hold different activities.
    Study("healthy, in short walks with a phone at the waist", "daily/waist_transitions", ("retest",)),
    Study("patients and healthy, over 10 m and back", "daily/foot_patients", ("split_half",)),
    Study("with Parkinson's, Huntington's or ALS, and healthy", "cases/insole", ("split_half",)),
    Study("healthy, outdoors", "cases/intent_outdoor", ("split_half",)),
)

Key = tuple[str, str, str]  # The indicator, its signal and the kind of sensor.
Pairs = dict[str, list[tuple[Indicator, Indicator]]]  # By side, a pair for each person.


def last_values(cycles: list[Cycle]) -> dict[tuple[Key, str], Indicator]:
    """As a person's page shows them. Running and doubtful values are left out."""
    found = {}
    for row in indicators_of(cycles):
        params = json.loads(row.params)
        if params["mode"] == "level" and "caution" not in params:
            found[(row.name, without_side(row.signal), params["source"]), row.side] = row
    return found


def agreement(sides: Pairs) -> tuple[float, float, float, float]:
    """ICC(1,1) with its interval (Shrout and Fleiss 1979), and the smallest detectable change.

    The mean squares of the two sides are pooled, and the interval counts each person once.
    """
    tables = [np.array([[row.value for row in pair] for pair in pairs]) for pairs in sides.values() if len(pairs) > 1]
    between = sum(2 * len(t) * t.mean(axis=1).var() for t in tables) / sum(len(t) - 1 for t in tables)
    within = sum(t.var(axis=1, ddof=1).sum() for t in tables) / sum(map(len, tables))
    n = max(map(len, tables))
    factors = 1, 1 / f.ppf(0.975, n - 1, n), f.ppf(0.975, n, n - 1)
    icc, low, high = ((between * k - within) / (between * k + within) for k in factors)
    return icc, low, high, 1.96 * math.sqrt(2 * within)


def measure(study: Study, data: Path) -> Iterator[tuple[str, Repeatability]]:
    paired: dict[tuple[Key, str], Pairs] = defaultdict(lambda: defaultdict(list))
    for cases in by_person(data / study.folder, "retest" in study.designs):
        for site in study.sites:
            walks = sorted((cycles_of(case, site) for case in cases), key=len, reverse=True)
            middle = len(walks[0]) // 2
            parts = {"retest": walks[:2], "split_half": [walks[0][:middle], walks[0][middle:]]}
            for design in study.designs:
                if len(parts[design]) == 2:
                    first, second = map(last_values, parts[design])
                    for key, side in first.keys() & second.keys():
                        paired[key, design][side].append((first[key, side], second[key, side]))
    for ((name, signal, source), design), sides in sorted(paired.items()):
        rows = [row for pairs in sides.values() for pair in pairs for row in pair]
        if (n_people := max(map(len, sides.values()))) >= _MIN_PEOPLE and len({row.value for row in rows}) > 1:
            *iccs, sdc = agreement(sides)
            figures = *(round(float(icc), 2) for icc in iccs), float(f"{sdc:.2g}")
            n_strides = round(median(row.n_strides for row in rows))
            yield name, Repeatability(signal, source, design, study.people, n_people, n_strides, *figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, measured = parser.parse_args().data, defaultdict(list)
    WALKING[""] = tuple(
        replace(entry, window=entry.window._replace(first=min(entry.window.first, _SHORTEST_STRIDES)))
        for entry in WALKING[""]
    )
    for study in _STUDIES:
        for name, found in measure(study, data):
            measured[name].append(found)
    blocks = []
    for name, rows in sorted(measured.items()):
        print(name, *(f"{r.signal}/{r.source} {r.design} n={r.n_people}: {r.icc} ({r.sdc})" for r in rows), sep="\n  ")
        lines = ",\n".join(f"    {json.dumps(msgspec.to_builtins(row))}" for row in rows)
        blocks.append(f'  "{name}": [\n{lines}\n  ]')
    Path(str(PATH)).write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    main()
