"""How often step-time asymmetry carries a caution when it should, and when it should not, in real walks.

usage: python load_tests/indicators/cautions.py DATA

DATA holds daily/stroke (Ensink et al. 2024) and cases/insole (gaitndd).
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from walks import cycles_of, indicators_of

from gaitstream.schemas.cycles import Cycle
from gaitstream.schemas.results import Indicator

_MAX_ERROR = 3  # Points of asymmetry.


def asymmetries(cycles: Sequence[Cycle]) -> list[Indicator]:
    return [row for row in indicators_of(cycles) if row.name == "step_time_asymmetry"]


def with_fast_clock(cycles: Sequence[Cycle], ppm: float) -> Iterator[Cycle]:
    """Step times as they come out when the right foot's clock gains."""
    for cycle in cycles:
        stride = cycle.stride
        gain_s = ppm / 1e6 * (stride.end - cycles[0].stride.start).total_seconds()
        step_s = stride.step_time_s and stride.step_time_s + (gain_s if stride.side == "right" else -gain_s)
        yield Cycle(replace(stride, step_time_s=step_s), {}, cycle.bout_us)


def check_clocks(walks: list[list[Cycle]]) -> None:
    plain = [asymmetries(list(with_fast_clock(cycles, 0))) for cycles in walks]
    print(f"As recorded, {sum('runs fast' in row.params for rows in plain for row in rows)}", end=" ")
    print(f"of {sum(map(len, plain))} values are doubted for a fast clock")
    for ppm in (200, -200):
        drifted = [asymmetries(list(with_fast_clock(cycles, ppm))) for cycles in walks]
        pairs = [pair for rows in zip(plain, drifted, strict=True) for pair in zip(*rows, strict=True)]
        wrong = ["caution" in row.params for truth, row in pairs if abs(row.value - truth.value) > _MAX_ERROR]
        print(
            f"At {ppm} ppm, {sum(wrong)} of the {len(wrong)} values that are over {_MAX_ERROR} points off are doubted"
        )


def given(cycles: Sequence[Cycle]) -> float | None:
    values = [row.value for row in asymmetries(cycles) if "caution" not in row.params]
    return float(np.median(values)) if values else None


def check_back(pairs: list[tuple[list[Cycle], list[Cycle]]]) -> None:
    values = [(truth, given(back)) for feet, back in pairs if (truth := given(feet)) is not None]
    errors = [abs(value - truth) for truth, value in values if value is not None]
    print(f"From the lower back: given for {len(errors)} of {len(values)} walks,", end=" ")
    print(f"and over {_MAX_ERROR} points from the feet's in {sum(error > _MAX_ERROR for error in errors)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    pairs = [(cycles_of(c, "foot"), cycles_of(c, "lower_back")) for c in sorted((data / "daily/stroke").iterdir())]
    check_back(pairs)
    check_clocks([feet for feet, _ in pairs] + [cycles_of(case) for case in sorted((data / "cases/insole").iterdir())])


if __name__ == "__main__":
    main()
