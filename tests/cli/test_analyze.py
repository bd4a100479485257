"""`gaitstream analyze`, on files as users give them."""

import tracemalloc

import numba
import numpy as np
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet
import pytest

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.cli.compiling import compiling_notice
from gaitstream.recordings.plain_writer import write_plain
from support.engine import analyse
from support.forces import one_foot, walking
from support.service import comparable, in_parquet

ROWS = walking(rate_hz=100)
HEADER = "time [s],left_insole.force [N]\n"


@pytest.fixture
def assert_same_walk(command, tmp_path):
    def check(arguments):
        status, printed = command(f"analyze {arguments} --subject p1 --out out")
        assert status == 0, printed
        assert comparable(in_parquet(tmp_path / "out", "p1")) == comparable(analyse(ROWS))

    return check


def test_it_writes_tables_by_date_and_prints_a_summary(command, tmp_path):
    status, printed = command("analyze walk.csv --out out --start 2026-01-06T00:59:50+01:00")
    assert (status, "58 strides, 1 bout" in printed, "needs 128 steady strides" in printed) == (0, True, True)
    assert sorted(path.name for path in (tmp_path / "out/strides").iterdir()) == ["date=2026-01-05", "date=2026-01-06"]
    table = pyarrow.dataset.dataset(tmp_path / "out/strides", partitioning="hive").to_table()
    assert (table.num_rows, table["length_m"].null_count) == (58, 58)
    assert table.schema.field("start").type == pa.timestamp("us", "UTC")


def test_a_second_run_replaces_the_first_and_leaves_other_subjects_alone(command, assert_same_walk, tmp_path):
    command("analyze walk.csv --out out --subject p2")
    assert_same_walk("walk.csv")
    assert_same_walk("walk.csv --chunk-s 0.13")
    assert len(in_parquet(tmp_path / "out", "p2")["strides"]) == 58


def test_a_run_that_overlaps_an_earlier_one_replaces_it_and_says_so(command, assert_same_walk, tmp_path):
    write_plain(ROWS.channels, [ROWS.take(slice(200, None))], tmp_path / "trimmed.csv")
    assert "replace" not in command("analyze trimmed.csv --out out --subject p1")[1]
    assert_same_walk("walk.csv")
    assert "replace an earlier run of p1" in command("analyze trimmed.csv --out out --subject p1")[1]


def test_a_run_that_follows_another_keeps_it_even_with_a_wild_timestamp(command, tmp_path):
    command("analyze walk.csv --out out --subject p1 --start 1970-01-01T00:00:30Z")
    wild = ROWS._replace(times_us=np.where(np.arange(len(ROWS.times_us)) == 1500, 10**12, ROWS.times_us))
    write_plain(ROWS.channels, [wild], tmp_path / "wild.csv")
    assert "replace" not in command("analyze wild.csv --out out --subject p1")[1]
    assert len(in_parquet(tmp_path / "out", "p1")["strides"]) == 2 * 58


def test_a_folder_that_cannot_be_written_leaves_the_earlier_run_whole(command, tmp_path):
    command("analyze walk.csv --out out")
    (tmp_path / "out/strides").rename(tmp_path / "strides")
    (tmp_path / "out/strides").touch()
    before = sorted(tmp_path.glob("out/**/*"))
    status, printed = command("analyze walk.csv --out out")
    assert (status, "Cannot write to out" in printed, sorted(tmp_path.glob("out/**/*"))) == (2, True, before)


def test_names_may_hold_any_letters_and_brackets(command, tmp_path):
    (tmp_path / "walk.csv").rename(tmp_path / "Prüfung[歩行].csv")
    for _ in range(2):
        assert command("analyze Prüfung[歩行].csv --out résultats[1] --subject p1")[0] == 0
    assert len(in_parquet((tmp_path / "résultats[1]").rename(tmp_path / "out"), "p1")["strides"]) == 58


def test_a_file_for_each_sensor_gives_the_same(assert_same_walk, tmp_path):
    for column, name in enumerate(["left.parquet", "right.csv"]):
        write_plain(ROWS.channels[column : column + 1], [one_foot(ROWS, column)], tmp_path / name)
    assert_same_walk("left.parquet right.csv")


@pytest.mark.parametrize("zone", ["Z", "", "+00:00"])
def test_iso_times_a_byte_order_mark_and_crlf_give_the_same(assert_same_walk, tmp_path, zone):
    lines = [
        f"{np.datetime64(int(t), 'us')}{zone},{a},{b}" for t, (a, b) in zip(ROWS.times_us, ROWS.values, strict=True)
    ]
    (tmp_path / "iso.csv").write_bytes("\r\n".join(["Time," + ",".join(ROWS.channels), *lines, ""]).encode("utf-8-sig"))
    assert_same_walk("iso.csv")


def test_site_names_the_sensor_of_a_file_that_does_not(command, tmp_path):
    write_plain(["force [N]"], [one_foot(ROWS, 0)], tmp_path / "one.csv")
    assert "pass --site" in command("analyze one.csv --out out")[1]
    assert "29 strides" in command("analyze one.csv --out out --site left_insole")[1]


def test_a_model_reaches_the_engine_before_the_samples(command, tmp_path, monkeypatch):
    fed, feed = [], Pipeline.feed
    monkeypatch.setattr(Pipeline, "feed", lambda pipeline, message: fed.append(message) or feed(pipeline, message))
    (tmp_path / "own.json").write_text('{"model_version": 1, "name": "own"}')
    assert command("analyze walk.csv --out out --model own.json")[0] == 0
    assert [type(message).__name__ for message in fed[:2]] == ["ModelUpdate", "Samples"]
    assert fed[0].model.name == "own"


def test_only_a_profile_that_says_something_is_sent(command, tmp_path, monkeypatch):
    """Replayed, an empty one would wipe the subject's cohort."""
    fed, feed = [], Pipeline.feed
    monkeypatch.setattr(Pipeline, "feed", lambda pipeline, message: fed.append(message) or feed(pipeline, message))
    (tmp_path / "tall.toml").write_text("height_m = 1.9")
    for flags in ("", " --profile tall.toml"):
        assert command(f"analyze walk.csv --out out{flags}")[0] == 0
    assert [message.profile.height_m for message in fed if hasattr(message, "profile")] == [1.9]


def test_an_option_can_come_from_the_environment(command, tmp_path, monkeypatch):
    monkeypatch.setenv("GAITSTREAM_OUT", "elsewhere")
    assert command("analyze walk.csv")[0] == 0
    assert (tmp_path / "elsewhere/strides").is_dir()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        (HEADER, "no rows"),
        ("a,b\n1,2\n", "no time column"),
        ("time,left_insole.force [N]\n0.1,2\n", "name it 'time [s]'"),
        ("time,left_insole.force [N]\nnoon,2\n", "not all ISO 8601"),
        ("time [s],left_insole.force [kg]\n0,1\n", "Use N or raw"),
        ("time [s],left_knee.angle [deg]\n0,1\n", "No gait events can be found in left_knee.angle"),
        (HEADER + "0,1\n0.01,heavy\n", "In column 'left_insole.force [N]'"),
        (HEADER + "0,1\n0.01,1,2\n", "Expected 2 columns"),
        (HEADER + "1e30,1\n", "outside the years"),
        ("PAR1 and then nothing", "bad.csv"),
    ],
)
def test_a_bad_file_exits_with_2_names_the_cause_and_writes_nothing(command, tmp_path, content, cause):
    (tmp_path / "bad.csv").write_text(content)
    status, printed = command("analyze bad.csv --out out")
    assert (status, cause in printed, printed.count("\n")) == (2, True, 1), printed
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("analyze missing.csv --out out", "missing.csv: No such file"),
        ("analyze walk.csv --out walk.csv", "Cannot write to walk.csv: it is a file"),
        ("analyze walk.csv --out s3://bucket/study", "not a URL"),
        ("analyze walk.csv --out out --subject ../up", "not a valid subject id"),
        ("analyze walk.csv --out out --start yesterday", "not an ISO 8601 time"),
        ("analyze walk.csv --out out --chunk-s 11", "at most 10 s"),
        ("analyze walk.csv --out out --profile typo.toml", "Did you mean height_m?"),
        ("analyze walk.csv --out out --profile cm.toml", "<= 2.6 - at `height_m`"),
        ("analyze walk.csv --out out --profile zone.toml", "Unknown timezone"),
        ("analyze walk.csv --out out --model walk.csv", "walk.csv is not a model"),
        ("replay walk.csv --subject p1 --model none.json", "Cannot read none.json"),
        ("replay walk.csv --subject p1 --brokers nonsense", "not a broker's address"),
        ("tail stride", "Did you mean strides?"),
        ("simulate --out x.csv --sensors feet", "foot"),
    ],
)
def test_a_bad_argument_exits_with_2_and_names_the_cause(command, tmp_path, line, cause):
    for name, text in {"typo": "hieght_m = 1.8", "cm": "height_m = 180", "zone": 'timezone = "Mars"'}.items():
        (tmp_path / f"{name}.toml").write_text(text)
    status, printed = command(line)
    assert (status, cause in printed) == (2, True), printed


def test_memory_does_not_grow_with_the_file(command, tmp_path):
    def peak_bytes(minutes):
        tables = (walking(60, start_s=60 * minute, rate_hz=1000) for minute in range(minutes))
        write_plain(ROWS.channels, tables, tmp_path / "long.parquet")
        tracemalloc.start()
        assert command("analyze long.parquet --out out --chunk-s 10")[0] == 0
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)  # Loads the kernels.
    assert peak_bytes(20) - peak_bytes(4) < 16 * 60_000 * 16 / 2


def test_it_says_once_that_kernels_are_being_compiled_and_not_when_they_are_ready(capsys):
    kernels = [numba.njit(lambda: 1), numba.njit(lambda: 2)]
    for n_notices in (1, 0):
        with compiling_notice():
            assert [kernel() for kernel in kernels] == [1, 2]
        assert capsys.readouterr().err.count("Compiling") == n_notices
