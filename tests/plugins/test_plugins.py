"""Indicators from other packages. Plug-ins load with the process, so each case runs in one of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.archive.reader import Archive
from support.clinic import Client
from support.cycles import ORIGIN, cycles
from support.service import eventually, on_topics, run, server, succeed

HERE = Path(__file__).parent
FAULTY = """
from dataclasses import replace
from gaitstream.indicators import Entry, Estimate, Window

GREEDY = Entry(
    name="greedy", unit="1", meaning="", sensors="a foot IMU", evidence="descriptive", source="",
    signals=("{side}_foot.gyro",), window=Window(1, 1000, 7), compute=lambda sample: Estimate(sample.waves().std()),
)
RAISES = replace(GREEDY, name="raises", compute=lambda sample: 1 / 0)
BARE = replace(GREEDY, name="bare", compute=lambda sample: 1.0)
UNWRITABLE = replace(GREEDY, name="unwritable", compute=lambda sample: Estimate(1.0, {"it": object()}))
TAKEN = replace(GREEDY, name="dfa_alpha")
ENDLESS = replace(GREEDY, name="endless", window=Window(1, 10**9, 1))
"""
FAILURES = {
    "RAISES": "failed to compute raises: ZeroDivisionError",
    "BARE": "failed to compute bare: TypeError: `compute` must return an Estimate",
    "UNWRITABLE": "failed to compute unwritable: TypeError: `params` cannot hold",
    "TAKEN": "failed to load: ValueError: there is an indicator named dfa_alpha already",
    "ENDLESS": "failed to load: ValueError: 'endless' needs 0 < first <= size <= 2000",
    "MISSING": "failed to load: AttributeError",
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder into which pip has installed the example, beside a package of faulty plug-ins."""
    folder = tmp_path_factory.mktemp("plugins")
    source = shutil.copytree(HERE / "example", folder / "source")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "site", source]
    subprocess.run(pip, check=True)
    (folder / "site/faulty.py").write_text(FAULTY)
    (about := folder / "site/faulty-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: faulty\nVersion: 1\n")
    points = "".join(f"{name.lower()} = faulty:{name}\n" for name in ["GREEDY", *FAILURES])
    (about / "entry_points.txt").write_text(f"[gaitstream.indicators]\n{points}")
    return folder / "site"


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    succeed("simulate", "--out", path := tmp_path_factory.mktemp("walk") / "walk.csv", "--duration-s", 200)
    return path


def test_the_docs_show_the_example():
    page = (HERE.parents[1] / "docs/plugins.md").read_text()
    assert (HERE / "example/stance_share.py").read_text() in page


def test_faulty_plugins_are_named_and_change_no_other_value(installed, walk, tmp_path):
    succeed("analyze", walk, "--out", tmp_path / "without")
    printed = succeed("analyze", walk, "--out", tmp_path / "with", env=os.environ | {"PYTHONPATH": str(installed)})
    assert "stance_share, %" in printed
    without, found = (Archive(tmp_path / name).read("indicators").to_pylist() for name in ("without", "with"))
    assert [row for row in found if row["name"] not in ("stance_share", "greedy")] == without != []
    assert any(row["name"] == "greedy" for row in found)
    quality = Archive(tmp_path / "with").read("quality").to_pylist()
    blamed = [row["detail"] for row in quality if row["kind"] == "plugin_failed"]
    assert len(blamed) == len(FAILURES)
    for name, why in FAILURES.items():
        assert any(detail.startswith(f"The plug-in {name.lower()} {why}") for detail in blamed), name


def test_a_snapshot_opens_after_a_plugin_came_and_after_it_went(installed, tmp_path):
    strides = list(cycles([1.1, 1.15] * 100, stance_s=[0.7] * 200))
    engine, undisturbed = IndicatorEngine(ORIGIN), IndicatorEngine(ORIGIN)
    for cycle in strides[:20]:
        engine.feed(cycle)
    (path := tmp_path / "snapshot").write_bytes(engine.snapshot())
    with_plugins = f"""
from pathlib import Path
from gaitstream.analysis.indicators.engine import IndicatorEngine
from support.cycles import cycles, named
engine = IndicatorEngine.restore(Path({str(path)!r}).read_bytes())
strides = list(cycles([1.1, 1.15] * 100, stance_s=[0.7] * 200))[20:40]
assert named([row for cycle in strides for row in engine.feed(cycle)], "stance_share")
Path({str(path)!r}).write_bytes(engine.snapshot())
"""
    paths = os.pathsep.join([str(installed), str(HERE.parent)])
    subprocess.run([sys.executable, "-c", with_plugins], env=os.environ | {"PYTHONPATH": paths}, check=True)
    engine = IndicatorEngine.restore(path.read_bytes())
    assert not engine.plugin_histories
    expected = [undisturbed.feed(cycle) for cycle in strides][40:]
    assert [engine.feed(cycle) for cycle in strides[40:]] == expected
    assert any(expected)


def test_a_running_service_offers_the_value(installed, walk, brokers, data_dir, tmp_path, monkeypatch, capfd):
    (settings := tmp_path / "alerts.toml").write_text('[default.measures]\n"stance_share/stance_time" = { rise = 3 }')
    common = ("--brokers", brokers, "--data-dir", data_dir)
    assert "Unknown measure" in run("worker", *common, "--alert-settings", settings).stderr
    monkeypatch.setenv("PYTHONPATH", str(installed))
    with server("worker", *common, "--alert-settings", settings), server("web", *common) as web:
        succeed("replay", walk, "--subject", "plugged", "--brokers", brokers)
        client = Client(web.port)

        def values():
            answer = client.get("/api/v1/subjects/plugged/indicators?name=stance_share")
            return answer.status == 200 and [row["value"] for row in answer.json["items"]]

        assert eventually(values, "the plug-in's values")[0] == pytest.approx(61, abs=5)
        assert "stance_share" in {row.name for row in on_topics(brokers, "plugged", ["indicators"])["indicators"]}
        eventually(lambda: "the foot is on the ground" in client.get("/subjects/plugged").text, "the page")
    logged = capfd.readouterr().err
    assert "The plug-in missing failed to load" in logged
    assert "The plug-in raises failed to compute" in logged
