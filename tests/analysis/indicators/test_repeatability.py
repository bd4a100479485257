from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gaitstream.analysis.indicators.catalogue import GROUPS_ONLY, UNITS
from gaitstream.analysis.indicators.repeatability import repeatability_for, repeatability_of
from gaitstream.web.pages.indicators import cards_of
from support.cycles import cycles, in_step, named, results, swinging


def test_the_script_recovers_a_known_icc_and_smallest_detectable_change(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "load_tests/indicators")
    from repeatability import agreement

    rng = np.random.default_rng(0)
    values = 3 * rng.standard_normal((2, 2000, 1)) + rng.standard_normal((2, 2000, 2))
    sides = {side: [[SimpleNamespace(value=x) for x in pair] for pair in pairs] for side, pairs in enumerate(values)}
    icc, low, high, sdc = agreement(sides)
    assert low < 0.9 < high < low + 0.03
    assert (icc, sdc) == pytest.approx((0.9, 1.96 * np.sqrt(2)), rel=0.03)


def test_a_value_gets_the_figures_of_its_own_signal_and_sensor():
    found = repeatability_for("lyapunov_short", "right_foot.gyro", "foot")
    assert (found.signal, found.source, found.design) == ("foot.gyro", "foot", "retest")
    assert repeatability_for("lyapunov_short", "com.pos", "lab") is None
    assert all(
        row.icc_low <= row.icc <= row.icc_high and row.sdc >= 0 for name in UNITS for row in repeatability_of(name)
    )


def test_what_serves_only_groups_stays_in_the_table_and_leaves_the_page():
    rng = np.random.default_rng(1)
    durations_s = 1.1 + 0.02 * rng.uniform(-1, 1, 110)
    feet = [cycles(durations_s, {f"{side}_foot.gyro": swinging(110, rng)}, side=side) for side in ("left", "right")]
    rows = [row for row in results(in_step(*feet)) if row.table == "indicators"]
    cards = cards_of(rows)
    shown = {card.name: card for card in (*cards.key, *cards.plotted, *cards.others)}
    assert named(rows, "dynamical_asymmetry_step")
    assert "dynamical_asymmetry_step" in GROUPS_ONLY
    assert shown.keys() == {row.name for row in rows} - GROUPS_ONLY >= {"variability_cv", "lyapunov_short"}
    assert cards.n_for_groups == len({row.name for row in rows}) - len(shown)
    sdc = repeatability_for("variability_cv", "stride_time", "foot").sdc
    assert shown["variability_cv"].readings[0].repeatability.startswith(f"Smallest detectable change {sdc:.2f}. Retest")
