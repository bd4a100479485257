"""What the pages say of clinicians' actions, of episodes, and of what a day rests on."""

import re
from datetime import UTC, date, datetime, timedelta

import msgspec
import pytest

from gaitstream.archive.reader import Archive
from gaitstream.schemas.trends import Action
from gaitstream.web.queries.timeline import timelines_of
from support.clinic import (
    MIDNIGHT,
    NOW,
    alert_row,
    day_row,
    episode_row,
    store,
    subject_row,
    usual_days,
    visible,
    web_server,
)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return tmp_path_factory.mktemp("pages") / "archive"


@pytest.fixture(scope="module")
def client(archive):
    with web_server(archive.parent) as running:
        yield running


def pages(client, subject):
    return [visible(client.get(f"/subjects/{subject}{tail}").text) for tail in ("", "/report.html")]


def actions(*entries):
    made = [Action(action=kind, time=NOW, by=by, note=note, changes=(was,)) for kind, by, note, was in entries]
    return msgspec.json.encode(made).decode()


def test_every_acknowledgement_and_reset_is_shown_with_what_had_changed(client, archive):
    seen = [("acknowledge", "Ana", "Phoned", "Down 0.1 m/s."), ("acknowledge", "Ben", "Visited", "Down 0.2 m/s.")]
    resets = [("reset_baseline", "Cy", "A cane", "Down 0.3 m/s."), ("reset_baseline", "Di", "A frame", "Fewer steps.")]
    store(archive, subject_row("noted", None, baseline_reset=NOW, resets=actions(*resets)))
    store(archive, alert_row("noted", state="resolved", by="Cy", actions=actions(*seen, resets[0])))
    store(archive, alert_row("noted", "silent", state="acknowledged", by="Ed", note="Of the first release"))
    for page in pages(client, "noted"):
        for _, by, note, was in seen + resets:
            assert re.search(rf"{by}: {note} [^.]*At the time: {was}", page)
        assert "Acknowledged by Ed: Of the first release" in page


def test_a_reset_of_the_first_release_also_hides_the_old_baseline(client, archive):
    store(
        archive, subject_row("old-reset", None, baseline_reset=NOW, baseline_reset_by="Cy"), *usual_days("old-reset", 9)
    )
    assert all("being learned" in page and "Baseline 1.10" not in page for page in pages(client, "old-reset"))
    assert "being learned" in client.get("/?search=old-reset").text


def test_a_possible_fall_comes_first_in_the_fleet(client, archive):
    store(archive, subject_row("slower", "f"), alert_row("slower"), subject_row("tripped", "f"))
    assert "Possible fall" not in client.get("/?cohort=f").text
    store(archive, alert_row("tripped", "fall", found_late=True))
    assert re.findall(r'href="/subjects/(\w+)"', client.get("/?cohort=f").text) == ["tripped", "slower"]
    assert re.findall(r'href="/subjects/(\w+)"', client.get("/?cohort=f&show=fall").text) == ["tripped"]
    assert all(re.search("Possible fall raised [^.]* found in late data", page) for page in pages(client, "tripped"))


def test_days_say_what_they_rest_on_and_tell_none_found_from_not_measured(client, archive):
    back = {"source": "lower_back", "n_falls": 0, "n_freezes": 3, "freezing_s": 75.0, "steps": 9000}
    store(archive, subject_row("changed", None), *(day_row("changed", ago, **back) for ago in (2, 3, 4)))
    store(archive, day_row("changed", 1, source="foot_acc+wrist", n_falls=0, steps=4000))
    for page in pages(client, "changed"):
        assert "Lower back 15.0 h 0 3 (1 min 15 s) not measured" in page
        assert "Foot (no gyroscope) and wrist 15.0 h 0 not measured" in page
        assert "Another sensor, with its own baseline" in page
        assert "foot (no gyroscope) and wrist 4,000 median" in page  # Not the median over unlike sensors.
    assert "4,000 steps" in visible(client.get("/?search=changed").text)


def test_the_report_has_the_last_days_episodes(client, archive):
    noon = MIDNIGHT - timedelta(days=2, hours=-12)
    turns = [
        episode_row("turner", "turn", noon, 2, angle_deg=angle, peak_rate_dps=80.0) for angle in (-90.0, 60.0, 170.0)
    ]
    store(archive, subject_row("turner", None), *turns)
    assert "Turns 3 Median 2.0 s, 90°, peak 80° a second" in pages(client, "turner")[1]
    for day in ("0001-01-01", "9999-12-31"):
        assert client.get(f"/subjects/turner?day={day}").status == 200


def test_a_freeze_counts_once_on_the_local_day_that_it_began(tmp_path):
    midnight = datetime(2026, 3, 29, 22, tzinfo=UTC)  # In Berlin, at the end of a day of 23 hours.
    rows = [episode_row("p1", "freeze", midnight + timedelta(seconds=s), 4, continues=s > -6) for s in (-6, -2, 2)]
    store(tmp_path, *rows)
    record = subject_row("p1", None, timezone="Europe/Berlin")
    after, before = timelines_of(Archive(tmp_path), record, date(2026, 3, 29), date(2026, 3, 30))
    assert ([row.duration_s for row in before.episodes], after.episodes) == ([12.0], [])
    assert before.end.timestamp() - before.start.timestamp() == 23 * 3600
