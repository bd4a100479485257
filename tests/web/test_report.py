"""The report, and the plots that it shares with the dashboard."""

import json
import math
import re
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from gaitstream.archive.reader import Archive
from gaitstream.ops.files.report import write_report
from gaitstream.schemas import InputError
from gaitstream.streams.simulator import Simulation, Walker
from gaitstream.web.pages.plots import linear_axis, log_axis
from gaitstream.web.pages.trends import trends_of
from gaitstream.web.queries.dossier import gather
from gaitstream.web.queries.roster import Roster
from support.clinic import NOW, alert_row, day_row, store, subject_row
from support.service import in_parquet, succeed


def test_a_report_on_an_analyze_folder_stands_alone_and_shows_its_results(tmp_path):
    rows = Simulation(Walker(), ["foot"], duration_s=200).rows()
    columns = {"time [s]": rows.times_us / 1e6, **dict(zip(rows.channels, rows.values.T, strict=True))}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "walk.parquet")
    succeed("analyze", tmp_path / "walk.parquet", "--out", tmp_path / "out", "--subject", "p1")
    succeed("report", tmp_path / "out", "--out", tmp_path / "p1.html")

    page, results = (tmp_path / "p1.html").read_text(), in_parquet(tmp_path / "out", "p1")
    assert not re.search(r"<script|<link|\b(src|href)=|url\(|@import", page)
    for plot in ("DFA plot", "Divergence curve", "Multipliers", "Stride time, s"):
        assert f'aria-label="{plot}' in page
    speed = np.median([row.speed_mps for row in results["strides"] if row.side == "left" and row.speed_mps])
    assert f'Speed, m/s</td><td class="number">{speed:.2f}<' in page
    alphas = [row for row in results["indicators"] if (row.name, row.signal) == ("dfa_alpha", "stride_time")]
    last = max((row for row in alphas if row.side == "left"), key=lambda row: row.time)
    assert re.search(rf"Stride time, left\s*</td>\s*.*<b>{last.value:.2f}</b>.*\s*.*>{last.ci_low:.2f} to", page)


def test_a_report_says_which_subjects_there_are(tmp_path):
    out = tmp_path / "report.html"
    with pytest.raises(InputError, match="holds no results"):
        write_report(str(tmp_path), None, 90, out)
    store(tmp_path / "archive", subject_row("anna", None), subject_row("boris", None))
    with pytest.raises(InputError, match=r"anna, boris\. Choose one with --subject"):
        write_report(str(tmp_path), None, 90, out)
    with pytest.raises(InputError, match="Did you mean boris"):
        write_report(str(tmp_path), "bors", 90, out)
    assert not out.exists()


def trends(roster):
    record = next(row for row in roster.person("p1").settings if row.setting == "wearable")
    dossier = gather(roster, record, roster.alerts().get("p1", []), 90, 10, NOW.date())
    return {trend.title: trend for trend in trends_of(dossier)}


def test_a_trend_judges_by_valid_days_of_one_setting_and_follows_a_revision(tmp_path):
    bands = json.dumps({name: {"baseline": 1.1, "low": 1.0, "high": 1.2} for name in ("speed_mps", "cgam/steps")})
    common = {"baselines": bands, "indicators": json.dumps({"cgam/steps": 1.15, "dfa_alpha/stride_time": 0.8})}
    store(tmp_path, subject_row("p1", None), subject_row("p1", None, NOW - timedelta(hours=1), setting="treadmill"))
    store(tmp_path, *(day_row("p1", ago, speed_mps=speed, **common) for ago, speed in [(20, 1.1), (3, 0.9), (2, 0.8)]))
    store(tmp_path, day_row("p1", 1, speed_mps=0.3, valid=False, **common), alert_row("p1"))
    store(tmp_path, day_row("p1", 2, speed_mps=2.0, setting="treadmill"), day_row("p2", 2, speed_mps=2.0))
    roster = Roster(Archive(tmp_path))

    speed = trends(roster)["Walking speed"]
    assert (speed.recent, speed.baseline, speed.is_alerted) == (pytest.approx(0.85), 1.1, True)
    assert [style for _, _, style, _ in speed.plot.dots] == ["day", "day", "day", "partial"]
    assert f" {speed.plot.dots[0][1]}" in {style: path for path, style in speed.plot.paths}["baseline"]
    assert [style for _, style, _ in speed.plot.rules] == ["raised"]
    assert [trend.recent for trend in trends(roster).values()] == [pytest.approx(0.85), 5000, 1.15]

    store(tmp_path, day_row("p1", 1, speed_mps=0.7, revision=2, **common))
    assert trends(roster)["Walking speed"].recent == 0.8


@pytest.mark.parametrize("values", [[0], [1.1, 1.1], [-3, 40_000], [1e-5, 3e-5], [0.999, 1.001]])
def test_an_axis_holds_its_values_and_labels_its_ticks_truly(values):
    axis = linear_axis(values)
    assert all(0 < axis.at(value) < 100 for value in values)
    assert len(axis.ticks) >= 2
    assert [float(text.replace(",", "")) for _, text in axis.ticks] == pytest.approx([at for at, _ in axis.ticks])


def test_a_log_axis_labels_the_values_and_not_their_logarithms():
    assert log_axis([4, 64]).ticks == [(math.log10(tick), str(tick)) for tick in (5, 10, 20, 50)]
