"""Takes a data folder from an earlier release through an upgrade: `python tests/formats/with_release.py GAITSTREAM`.

GAITSTREAM is that release's command, installed apart. Its `up` learns a baseline, raises an alert that is acknowledged,
and refuses a late day. Today's `up` must keep the first two, and heal that day and one more.
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from gaitstream.schemas import End
from gaitstream.streams.simulator import Simulation, Walker
from support import service
from support.clinic import Client
from support.healing import DAY_S, MONDAY_S, archived, at, batch, newest
from support.ports import free_port

USUAL, SLOW = (Simulation(Walker(stride_length_m=m), ["foot"], duration_s=30).rows() for m in (1.3, 0.9))


def day(number):
    return [*batch(at(USUAL if number < 9 else SLOW, MONDAY_S + number * DAY_S)), End(subject="p1")]


def main(released, folder):
    (rules := folder / "rules.toml").write_text("[default]\nvalid_wear_h = 0\nsilent_h = 0\nbaseline_days = 5")
    brokers = f"127.0.0.1:{(port := free_port())}"
    up = ("up", "--data-dir", folder, "--kafka-port", port, "--partitions", 2, "--alert-settings", rules)

    def stored(table, key):
        return newest(archived(folder / "archive")[table], key)

    present, service.GAITSTREAM = service.GAITSTREAM, released
    with service.server(*up, "--raw-archive") as running:
        service.publish(brokers, [one for number in (0, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13, 6) for one in day(number)])
        (alert,) = (
            one
            for one in service.eventually(lambda: stored("alerts", "measure"), "alerts").values()
            if one.measure == "speed_mps"
        )
        path = f"/api/v1/subjects/p1/alerts/{alert.alert_id}/acknowledge"
        assert Client(running.port).post(path, {"note": "Seen"}).status == 202
        service.eventually(lambda: stored("alerts", "alert_id")[alert.alert_id].note, "the acknowledgement")
    before = stored("days", "day")
    assert "2026-01-11" not in before

    service.GAITSTREAM = present
    with service.server(*up):
        service.eventually(lambda: "2026-01-11" in stored("days", "day"), "the day that the release refused")
        service.publish(brokers, [*day(14), *day(7)])
        service.eventually(lambda: {"2026-01-12", "2026-01-19"} <= stored("days", "day").keys(), "a late and a new day")
    after, alert = stored("days", "day"), stored("alerts", "alert_id")[alert.alert_id]
    ids = [row.id for row in archived(folder / "archive")["strides"]]
    assert (len(after), len(set(ids)), alert.state, alert.note) == (15, len(ids), "acknowledged", "Seen")
    assert all(after[name].steps == row.steps for name, row in before.items())
    print("Baselines before:", before["2026-01-18"].baselines, "after:", after["2026-01-19"].baselines, sep="\n")
    assert "speed_mps" in after["2026-01-19"].baselines


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
