import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

from gaitstream.recordings.models import read_model
from support.service import in_parquet
from support.terrain import circuit, write_circuit, write_labels


def test_a_trained_model_is_reported_written_and_used(command, tmp_path):
    write_circuit(tmp_path, "a")
    write_circuit(tmp_path, "b", ["ramp_ascent", "level"])
    status, printed = command("train a.parquet b.parquet --labels a.csv --labels b.csv --out m.json --name mine")
    assert status == 0
    rows = {line.split("  ")[0]: line.split() for line in printed.splitlines()}
    assert rows.keys() >= {"IMU, own leg", "IMU, other leg", "IMU, both legs", "+ other shank IMU"}
    assert "held-out recordings" in printed
    (_, right, wrong), (_, also_wrong, also_right) = rows["level"], rows["ramp_ascent"]
    assert int(wrong) + int(also_wrong) < 5 < 100 < min(int(right), int(also_right))

    assert command("analyze b.parquet --model m.json --subject p --out results")[0] == 0
    found = in_parquet(tmp_path / "results", "p")
    assert [bout.mode for bout in found["bouts"]] == ["ramp_ascent", "level"]
    assert {intent.model for intent in found["intents"] if intent.event} == {"mine"}


def test_one_leg_of_one_recording_is_enough(command, tmp_path):
    write_circuit(tmp_path, "a")
    status, printed = command("train a.parquet --labels a.csv --out m.json --sensors left_shank --method svm")
    assert (status, "fifths" in printed, "both legs" in printed) == (0, True, False)
    assert read_model(tmp_path / "m.json").bank.signals == ("left_shank.acc", "left_shank.gyro")


@pytest.mark.parametrize(
    ("labels", "flags", "named"),
    [
        ([(0, 24, "level"), (25, 49, "ramp_up")], "", "line 3: unknown mode 'ramp_up'"),
        ([(0, 24, "level"), (25, 32, "ramp_ascent")], "", "Too few labels for ramp_ascent"),
        ([(0, 24, "level"), (25, 49, "stand")], "", "only level"),
        ([(0, 30, "level"), (25, 49, "run")], "", "lines 2 and 3 overlap"),
        ([(100, 130, "level"), (130, 160, "run")], "", "No stride lies within a label"),
        ([(0, 24, "level")], "--sensors left_shin", "Did you mean left_shank?"),
        ([(0, 24, "level")], "--labels a.csv", "2 label files for 1 FILE"),
        ([(0, 24, "level")], "--publish", "needs --subject"),
        ([(0, 24, "level")], "--name a/b", "cannot name a model"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(command, tmp_path, labels, flags, named):
    write_labels(write_circuit(tmp_path, "a")[1], labels)
    status, printed = command(f"train a.parquet --labels a.csv --out m.json {flags}")
    assert status == 2
    assert named in printed
    assert not (tmp_path / "m.json").exists()


def write_enabl3s(path, code_of_ramp):
    rows, labels = circuit(["level", "ramp_ascent"])
    times_us, columns = np.arange(0, rows.times_us[-1], 1000), {}
    for name, values in zip(rows.channels, rows.values.T, strict=True):
        site, quantity = name.split()[0].split(".")
        per_unit = 9.80665 if quantity.startswith("acc") else 1
        columns[f"{site.title()}_{quantity[0].upper()}{quantity[-1]}"] = np.interp(
            times_us, rows.times_us, values / per_unit
        )
    columns["Left_TA"] = np.random.default_rng(0).normal(0, 0.1, len(times_us))
    columns["Left_Knee"] = columns["Left_Knee_Velocity"] = 30 * np.sin(times_us / 1e5)
    columns["Mode"] = np.where(times_us < labels[1][0] * 1e6, 1, code_of_ramp)
    columns["Right_Heel_Contact"] = pa.array([2500, *[None] * (len(times_us) - 1)])
    pyarrow.csv.write_csv(pa.table(columns), path)


def test_a_circuit_of_enabl3s_brings_its_own_labels(command, tmp_path):
    write_enabl3s(tmp_path / "AB156_Circuit_001_post.csv", 2)
    assert (
        command("train AB156_Circuit_001_post.csv --out m.json --mains-hz 60 --sensors left_shank,left_ta,left_knee")[0]
        == 0
    )
    bank = read_model(tmp_path / "m.json").bank
    assert (bank.signals, bank.mains_hz) == (
        ("left_knee.angle", "left_shank.acc", "left_shank.gyro", "left_ta.emg"),
        60,
    )
    assert {classifier.network.modes for classifier in bank.classifiers} == {("level", "ramp_ascent")}

    write_enabl3s(tmp_path / "other.csv", 9)
    status, printed = command("train other.csv --out m.json")
    assert (status, "line 25002: 9 is not a mode" in printed) == (2, True)
