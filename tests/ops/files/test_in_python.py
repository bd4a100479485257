"""`gaitstream.analyze`, against the command."""

import asyncio
import subprocess
import sys
from datetime import UTC, datetime

import pandas as pd
import pyarrow.csv
import pytest

import gaitstream
from gaitstream.archive.reader import Archive
from gaitstream.schemas.results import ANALYSIS_TABLES
from support.service import run, succeed

START = "2026-01-05T10:00:00Z"


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    succeed("simulate", "--out", path := tmp_path_factory.mktemp("walk") / "walk.csv", "--duration-s", 60)
    path.with_name("profile.toml").write_text('height_m = 1.6\ncohort = "a"')
    return path


@pytest.fixture(scope="module")
def expected(walk):
    out, profile = walk.with_name("out"), walk.with_name("profile.toml")
    succeed("analyze", walk, "--out", out, "--profile", profile, "--start", START, "--subject", "p7")
    return rows_of({name: Archive(out).read(name) for name in ANALYSIS_TABLES})


def rows_of(tables):
    return {name: rows.sort_by("id").to_pylist() for name, rows in tables.items()}


def frame(path):
    return pd.read_csv(path, float_precision="round_trip")


def timed_by_index(path, origin=None):
    rows = frame(path)
    times = pd.to_timedelta(rows.pop(rows.columns[0]), unit="s").dt.round("us").rename(None)
    return rows.set_index(times + origin if origin else times)


def foot_by_foot(path):
    rows = frame(path)
    return [rows[[rows.columns[0], *rows.filter(like=side)]] for side in ("left", "right")]


@pytest.mark.parametrize(
    "given",
    [
        str,
        lambda path: [path],
        frame,
        pyarrow.csv.read_csv,
        timed_by_index,
        lambda path: timed_by_index(path, pd.Timestamp(START)),
        lambda path: frame(path).set_index(frame(path).columns[0]),
        foot_by_foot,
    ],
)
def test_it_gives_the_rows_of_the_command(walk, expected, given):
    tables = gaitstream.analyze(given(walk), walk.with_name("profile.toml"), start=START, subject="p7")
    assert rows_of(tables) == expected
    assert tables["strides"].num_rows > 80


@pytest.mark.parametrize("profile", [{"height_m": 1.6, "cohort": "a"}, gaitstream.Profile(height_m=1.6, cohort="a")])
def test_it_takes_python_values_inside_a_running_event_loop_as_in_a_notebook(walk, expected, profile, tmp_path):
    async def cell():
        return gaitstream.analyze(walk, profile, start=datetime(2026, 1, 5, 10, tzinfo=UTC), subject="p7", out=tmp_path)

    assert (
        rows_of(asyncio.run(cell()))
        == expected
        == rows_of({name: Archive(tmp_path).read(name) for name in ANALYSIS_TABLES})
    )


def test_reading_options_apply_to_a_table(walk):
    rows = frame(walk).filter(like="left_foot").set_axis([*"abcdef"], axis=1)
    columns = dict(zip("abcdef", frame(walk).filter(like="left_foot"), strict=True))
    strides = gaitstream.analyze(rows, rate_hz=100, columns=columns)["strides"].to_pandas()
    assert (set(strides.side), len(strides) > 40) == ({"left"}, True)


@pytest.mark.parametrize(
    ("name", "value"), [("rate_hz", 0.5), ("start", "noon"), ("acc_unit", "stone"), ("subject", "a/b")]
)
def test_errors_are_those_of_the_command(walk, tmp_path, name, value):
    with pytest.raises(gaitstream.InputError) as raised:
        gaitstream.analyze(walk, **{name: value})
    done = run("analyze", walk, "--out", tmp_path, f"--{name.replace('_', '-')}", value)
    assert done.stderr == f"gaitstream: {raised.value}\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"recording": []}, "empty list"),
        ({"recording": {"time": [0]}}, "not this dict"),
        ({"recording": "nowhere.csv"}, "nowhere.csv: No such file"),
        ({"recording": pd.DataFrame()}, "no columns"),
        ({"recording": pd.DataFrame({"time": [0, "x"]})}, "'time' mixes kinds"),
        ({"rate": 100}, "Did you mean rate_hz"),
        ({"profile": {"hieght_m": 1.7}}, "Did you mean height_m"),
        ({"profile": gaitstream.Profile(height_m=170)}, "height_m"),
        ({"profile": 5}, "`profile` cannot be"),
    ],
)
def test_bad_arguments_are_named(walk, arguments, cause):
    with pytest.raises(gaitstream.InputError, match=cause):
        gaitstream.analyze(**{"recording": walk, **arguments})


def test_it_warns_of_rows_that_were_left_out(walk):
    rows = frame(walk)
    rows.iloc[100:103, 0] = None
    with pytest.warns(UserWarning, match="3 rows have no time"):
        gaitstream.analyze(rows)


def test_importing_loads_nothing_heavy_and_analysing_needs_no_pandas(walk):
    program = f"""
import sys

class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoPandas())
import gaitstream
assert not {{"numpy", "numba", "pyarrow"}} & sys.modules.keys()
assert gaitstream.analyze({str(walk)!r})["strides"].num_rows
"""
    subprocess.run([sys.executable, "-c", program], check=True)
