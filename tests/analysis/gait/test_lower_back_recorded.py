"""Recordings on which the lower back is hard to read. The model has seen them, so these guard and do not measure."""

import csv

import numpy as np
import pyarrow.parquet
import pytest

import gaitstream
from support.engine import SHARED, needs_real_data

pytestmark = needs_real_data


def strides_of(case, site="lower_back", label=None):
    """The strides from one site, in the spans with a label, and the seconds that these last."""
    folder = SHARED / "data" / "daily" / case
    table = pyarrow.parquet.read_table(folder / "recording.parquet")
    table = table.select([name for name in table.column_names if name == "time [s]" or f"{site}." in name])
    spans = [(0, table["time [s]"][-1].as_py())]
    if label:
        rows = csv.DictReader((folder / "truth_labels.csv").read_text().splitlines())
        spans = [(float(row["start_s"]), float(row["end_s"])) for row in rows if row["label"] == label]
    times_s = table["time [s]"].to_numpy()
    table = table.filter(np.any([(times_s >= start) & (times_s <= end) for start, end in spans], axis=0))
    table = table.rename_columns([name.replace("chest", "lower_back") for name in table.column_names])
    strides = gaitstream.analyze(table, folder / "profile.toml", chunk_s=10)["strides"].to_pylist()
    return strides, sum(end - start for start, end in spans)


def median(strides, column, side=None):
    return np.median([s[column] for s in strides if s[column] is not None and side in (None, s["side"])])


def test_a_slow_uneven_walk_is_found():
    strides, duration_s = strides_of("waist_falls/sisfall_SA08", label="walk_slow")
    assert sum(stride["duration_s"] for stride in strides) / 2 > 0.85 * duration_s


def test_a_heavy_walk_is_no_run_and_a_jog_is():
    walked, jogged = strides_of("stroke/stroke_07_2")[0], strides_of("waist_falls/sisfall_SA01", label="run")[0]
    assert len(walked) > 250
    assert {stride["mode"] for stride in walked} == {None}
    assert np.mean([stride["mode"] == "run" for stride in jogged]) > 0.8


@pytest.mark.parametrize("case", ["stroke/stroke_03_1", "stroke/stroke_03_2"])
def test_a_limp_has_the_step_times_and_the_speed_that_the_feet_show(case):
    back, feet = strides_of(case)[0], strides_of(case, "foot")[0]
    for side in ("left", "right"):
        assert median(back, "step_time_s", side) == pytest.approx(median(feet, "step_time_s", side), abs=0.02)
    assert median(back, "speed_mps") == pytest.approx(median(feet, "speed_mps"), abs=0.15)


@pytest.mark.parametrize(
    ("case", "site", "label"),
    [
        ("body_falls/umafall_05", "lower_back", "jump"),
        ("body_falls/umafall_11", "lower_back", "jump"),
        ("body_exercise/dsa_3", "chest", "cycle"),
        ("body_exercise/dsa_1", "chest", "row"),
    ],
)
def test_exercise_gives_no_strides(case, site, label):
    assert strides_of(case, site, label)[0] == []
