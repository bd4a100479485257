"""Profiles, alert settings, label files, and lists of contacts or stride times."""

import numpy as np
import pytest

from gaitstream.recordings.alert_settings import read_alert_settings
from gaitstream.recordings.labels import read_labels
from gaitstream.recordings.profile import read_profile
from gaitstream.schemas import Profile
from gaitstream.schemas.errors import InputError
from support import device_files as devices
from support.engine import feed_all, seconds
from support.reading import opened, save, table

PROFILE = 'height_m = 1.72\ncohort = "Süd"\n\n[clock_offset_s]\nleft_foot = -0.25\n'
LABELS = "start,end,mode\n0,10.5,level\n10.5,20,stair_ascent\n"


@pytest.mark.parametrize(
    "content",
    [
        PROFILE.encode("utf-8-sig"),
        PROFILE.encode("utf-16"),
        PROFILE.encode("latin-1"),
        "# Zoë\n".encode("latin-1") + PROFILE.encode(),
        PROFILE.replace("\n", "\r\n"),
        PROFILE.replace(".", ","),
        PROFILE.replace("1.72", '"1.72"'),
        PROFILE.replace("height_m", "Height-M"),
        PROFILE.replace('"Süd"', "\u201cSüd\u201d").replace("-", "\N{MINUS SIGN}"),
    ],
)
def test_a_profile_in_an_ordinary_form(tmp_path, content):
    expected = Profile(height_m=1.72, cohort="Süd", clock_offset_s={"left_foot": -0.25})
    assert read_profile(save(tmp_path / "p.toml", content)) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("mas_kg = 70", "unknown key 'mas_kg'. Did you mean mass_kg?"),
        ("rate_hz = 100", r"Put it under \[read\]"),
        ("[read]\nsit = 'left_foot'", r"in \[read\]. Did you mean site?"),
        ("[read]\nheight_m = 1.7", "Put it above the first"),
        ("[read]\nacc_unit = 'gal'", "Use one of m/s2, g, mg"),
        ("height_m: 1.7", "not TOML"),
        ("mass_kg = 70\nMass_kg = 71", "given twice"),
    ],
)
def test_a_mistake_in_a_profile_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_profile(save(tmp_path / "p.toml", content))


ALERTS = '[cohorts."Süd"]\nsilent_h = 1.5\n[cohorts."Süd".measures]\nsteps = { drop = 900 }\n'


@pytest.mark.parametrize(
    "content",
    [
        ALERTS.encode("utf-8-sig"),
        ALERTS.encode("utf-16"),
        ALERTS.encode("latin-1"),
        ALERTS.replace("1.5", "1,5").replace("900", '"900"'),
        ALERTS.replace("silent_h ", "Silent-H\N{NO-BREAK SPACE}").replace("drop", "Drop"),
    ],
)
def test_alert_settings_in_an_ordinary_form(tmp_path, content):
    rules = read_alert_settings(save(tmp_path / "a.toml", content)).rules("Süd")
    assert (rules.silent_h, rules.watched["steps"].drop) == (1.5, 900)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ALERTS.replace("drop", "dorp"), r"'dorp' in \[cohorts.Süd.measures.steps\]. Did you mean drop?"),
        (ALERTS + "[default]\nquiet_s = 60", "Put it above the first"),
        ("webhook_url = https://clinic.example/secret", r"in 'webhook_url = https://\.\.\.'"),
    ],
)
def test_a_mistake_in_alert_settings_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_alert_settings(save(tmp_path / "a.toml", content))


@pytest.mark.parametrize(
    "content",
    [
        LABELS,
        LABELS.replace("level", "LEVEL").replace("stair_ascent", "Stair ascent"),
        LABELS.encode("utf-16"),
        'start,end,mode,note\n-,-,,\n0,10.5,level,"two\nlines"\n10.5,20,stair_ascent,5" steps',
        LABELS.replace(",", ";").replace(".", ",").replace("\n", ";\r\n"),
        "Session 3\n\n" + LABELS.replace("start,end,mode", " Start Time (s), END ,Label") + ",,\n",
        "mode\tstart [ms]\tend [ms]\nlevel\t0\t10500\nstair_ascent\t10500\t20000",
        "from,to,activity\n0:00:00,0:00:10.5,level\n0:00:10.5,0:00:20,stair_ascent",
        "start,end,mode\n1970-01-01T00:00:01Z,1970-01-01 00:00:11.5,level\n10.5,20,stair_ascent",
    ],
)
def test_labels_in_an_ordinary_form(tmp_path, content):
    labels = read_labels(save(tmp_path / "labels.csv", content), start_us=1_000_000)
    assert [label[:3] for label in labels] == [(1e6, 11.5e6, "level"), (11.5e6, 21e6, "stair_ascent")]


@pytest.mark.parametrize("name", ["acc_{axis} [g]", "lower_back.acc_{axis} [g]"], ids=["local time", "UTC"])
def test_labels_keep_the_clock_of_their_recording(tmp_path, name):
    path = save(tmp_path / "walk.csv", table(["time", *devices.xyz(name)], devices.stamps(), devices.ACC / devices.G))
    profile = save(tmp_path / "p.toml", 'timezone = "Europe/Berlin"')
    recording = opened(path, profile=profile, site="lower_back", date_order="dmy")
    text = "start;end;mode\n05/01/2026 10:00:00;05/01/2026 10:00:02;level\n1,2500;2,500;sit"
    dated, timed = recording.labels(save(tmp_path / "labels.csv", text), 0)
    assert (dated.start_us, timed.start_us) == (recording.files[0].first_us(), 1_250_000)
    assert "Europe/Berlin" in " ".join(recording.notes)


def test_labels_in_milliseconds_since_1970(tmp_path):
    (label,) = read_labels(save(tmp_path / "labels.csv", "start,end,mode\n1767607200000,1767607210000,sit"), 5)
    assert label[:2] == (1_767_607_200_000_000, 1_767_607_210_000_000)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LABELS.replace("mode", "mdoe"), "Is 'mdoe' meant to be mode?"),
        (LABELS.replace("20", "2"), "line 3: the end is not after the start"),
        (LABELS.replace("20", "1:20"), "may be hours or minutes"),
        (LABELS.replace("\n0,", "\n#REF!,"), "line 2: column 'start' is empty"),
        ("start;end;mode\n1,250;2,500;sit", "add a 0 to that number"),
        (LABELS.replace("level", ""), "line 2: the mode is empty"),
    ],
)
def test_a_mistake_in_labels_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_labels(save(tmp_path / "labels.csv", content), 0)


STRIDES_S = np.random.default_rng(0).normal(1.1, 0.03, 40).round(4)
CONTACTS_S = np.concatenate([[0], STRIDES_S.cumsum()])


def analysed(path, **options):
    return feed_all(opened(path, **options).messages(0))


@pytest.mark.parametrize(
    "content",
    [
        table([], STRIDES_S),
        table([], CONTACTS_S),
        table(["Stride", "Stride time (ms)"], np.arange(40), 1000 * STRIDES_S),
        table(["heel strike [s]"], CONTACTS_S).replace(".", ","),
    ],
    ids=range(4),
)
def test_a_list_of_one_foot_gives_its_strides_to_the_microsecond(tmp_path, content):
    strides = analysed(save(tmp_path / "list.csv", content), site="left")["strides"]
    np.testing.assert_allclose([stride.duration_s for stride in strides], STRIDES_S, atol=1.5e-6)
    assert {stride.side for stride in strides} == {"left"}


def test_a_list_of_both_feet_gives_their_contacts_even_after_a_long_pause(tmp_path):
    times_s = 100 + np.concatenate([CONTACTS_S, CONTACTS_S + 500])
    rows = [
        f"{time_s + late_s:.4f},{kind}"
        for time_s in times_s
        for late_s, kind in ((0, "L,HS"), (0.1, "R,TO"), (0.5, "R,HS"))
    ]
    events = analysed(save(tmp_path / "events.csv", "time,side,event\n" + "\n".join(rows)))["events"]
    for side, late_s in (("left", 0), ("right", 0.5)):
        np.testing.assert_allclose(
            [seconds(one.time) for one in events if one.side == side], times_s + late_s, atol=2e-6
        )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("stride time\n1.1\n1.2\n", "which foot it lists"),
        ("left stride time\n1100\n1200\n", "--time-unit"),
        ("left stride time,right stride time\n1.1,1.1\n", "how the feet alternate"),
        ("time,side\n1,left\n2,up\n", "line 3: 'up' is no side"),
    ],
)
def test_an_unclear_list_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        opened(save(tmp_path / "list.csv", content))


def test_a_contact_without_a_time_is_named(tmp_path):
    path = save(tmp_path / "list.csv", "time,side\n1,left\n#REF!,left\n3,left\n4,left\n")
    assert "skipped: 1, from line 3" in opened(path).notes[0]
