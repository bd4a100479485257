"""Idle subjects leave memory, and nothing shows it."""

import msgspec
import pytest

from gaitstream.agents.runtime import engines
from gaitstream.agents.runtime.engines import Engines


class Counter(msgspec.Struct):
    count: int = 0

    def snapshot(self):
        return b"%d" % self.count


def counters(snapshots):
    return Engines(snapshots, lambda snapshot: Counter(int(snapshot)), may_shelve=lambda engine: engine.count != 7)


@pytest.fixture(autouse=True)
def idle_at_once(monkeypatch):
    monkeypatch.setattr(engines, "IDLE_S", 0)


def test_an_idle_engine_leaves_memory_after_its_checkpoint_and_comes_back_as_it_was():
    kept = counters({})
    kept.edit("idle", Counter).count, kept.edit("needed", Counter).count = 3, 7
    kept.shelve_idle()
    assert kept.checkpoint() == {"idle": b"3", "needed": b"7"}
    kept.shelve_idle()
    assert list(kept.by_key) == ["needed"]
    assert kept.checkpoint() == {}
    assert kept.edit("idle", Counter).count == 3


def test_a_takeover_loads_only_the_engines_that_are_needed():
    kept = counters({"idle": b"3", "needed": b"7"})
    assert list(kept.by_key) == ["needed"]
    assert kept.edit("idle", Counter).count == 3


def test_an_engine_that_is_removed_while_on_disk_is_gone():
    kept = counters({"idle": b"3"})
    kept.remove("idle")
    assert kept.checkpoint() == {"idle": None}
    assert kept.edit("idle", Counter).count == 0
