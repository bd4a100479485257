"""What a column holds, going by its heading."""

import re
from functools import lru_cache
from typing import NamedTuple

from ...schemas.channels import CARRIED_SITES, KNOWN_SITES, QUANTITIES
from ..units import find_unit

_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\[(.*)\]|\((.*)\))", re.DOTALL)
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_AXES = ("x", "y", "z")

_TIMES = {"time", "t", "timestamp", "timestamps", "times", "datetime", "epoch", "elapsed", "unix", "utc", "ts"}
_TIMES |= {"zeit", "temps", "tiempo", "tempo", "tijd", "tid"}
_TIME_WORDS = _TIMES | {"stamp", "date", "sample", "system", "sensor", "local", "rel", "relative", "iso", "in", "cal"}
_COUNTERS = {"counter", "packetcounter", "packet", "count", "sample", "samples", "frame", "frames", "index", "seq"}
_COUNTER_WORDS = _COUNTERS | {"number", "no", "nr", "num", "id", "idx"}
_FAMILIES = {
    "acc": "acc accel accl accelerometer acceleration accelerations",
    "gyro": "gyr gyro gyroscope gyroscopes angularvelocity angvel angularrate rotationrate omega",
    "force": "force forces grf",
    "cop": "cop",
    "pos": "pos position",
}
_FAMILY_OF = {word: family for family, words in _FAMILIES.items() for word in words.split()}
_INITIALS = {"a": "acc", "g": "gyro", "w": "gyro", "f": "force", "c": "cop"}
_WITHOUT_GRAVITY = {"free", "linear", "lin", "user"}
_FILLERS = {"axis", "raw", "cal", "calibrated", "data", "value", "total", "motion", "in", "ground", "plate", "belt"}
_OTHER_VECTORS = re.compile(
    r"^[mtqv]$|(^|_)(mag|magn\w*|euler|quat\w*|ori\w*|grav\w*|vel\w*|moments?|torque|angles?|rot\w*|earth|dv|dq)(_|$)"
)
_SIDES = {"left": "left", "l": "left", "right": "right", "r": "right"}
_PARTS = {"foot": "foot", "shoe": "foot", "shank": "shank", "shin": "shank", "tibia": "shank", "thigh": "thigh"}
_OTHER_PARTS = {"wrist": "wrist", "ankle": "shank", "pocket": "pocket", "chest": "chest", "sternum": "chest"}
_JOINTS = ("hip", "knee", "ankle")


class Heading(NamedTuple):
    """`quantity` is a channel's, or `time`, `date`, `counter`, `free_acc_x..z`, `cop_z`, or a bare axis."""

    quantity: str
    unit: str  # As written.
    site: str = ""
    sensor: str = ""  # What else the heading says, which tells one sensor or plate from another.
    is_plain: bool = False


def split_unit(heading: str) -> tuple[str, str]:
    """`Acc X (m/s2)` as its name and its unit."""
    heading = heading.strip().lstrip("#%").strip()
    if match := _BRACKETED.fullmatch(heading):
        return match[1], (match[2] or match[3] or "").strip()
    for at in re.finditer(r"[\s_/,]+", heading):
        name, unit = heading[: at.start()], heading[at.end() :]
        if name and find_unit(unit.replace("_", "/")):
            return name, unit.replace("_", "/")
    return heading, ""


def key_of(heading: str) -> str:
    """The same for headings that differ only in letter case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(re.sub(r"([A-Z]{2})([xyz])(?![a-z])", r"\1 \2", name))]


def site_in(words: list[str]) -> str:
    """The IMU site that these words name, or nothing."""
    text = "".join(words)
    if "lowerback" in text or "lumbar" in words:
        return "lower_back"
    sides = {_SIDES[word] for word in words if word in _SIDES}
    parts = {_PARTS[word] for word in words if word in _PARTS} | ({"shank"} if "lowerleg" in text else set())
    return f"{sides.pop()}_{parts.pop()}" if len(sides) == len(parts) == 1 else ""


def worn_site_in(words: list[str]) -> str:
    """Also the places whose names, in a heading, may be those of markers or joints."""
    if site := site_in(words):
        return site
    sides = {_SIDES[word] for word in words if word in _SIDES}
    parts = {_OTHER_PARTS[word] for word in words if word in _OTHER_PARTS}
    if len(parts) != 1 or _PARTS.keys() & words:
        return ""
    if (part := parts.pop()) in CARRIED_SITES:
        return part
    return f"{sides.pop()}_{part}" if len(sides) == 1 else ""


def marker_name(label: str) -> str:
    """A label as a channel can hold it, without the subject's name that Vicon puts before it."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", label.rpartition(":")[2].strip()).lstrip("_.-")[:60]


@lru_cache(maxsize=16_384)
def recognise(heading: str) -> Heading | None:
    if len(heading) > 200:
        return None
    name, unit = split_unit(heading)
    words = words_of(name)
    return _plain(name, unit) or _clock(words, unit) or _vector(name, words, unit) or _scalar(words, unit)


def _plain(name: str, unit: str) -> Heading | None:
    site, _, quantity = name.rpartition(".")
    quantity = re.sub(r"[\s_-]+", "_", quantity.strip().lower())
    if not site or quantity not in QUANTITIES:
        return None
    known = re.sub(r"[\s_-]+", "_", site.strip().lower())
    is_free_name = quantity.startswith(("pos", "emg"))
    if known in KNOWN_SITES and not (is_free_name and known in CARRIED_SITES):  # A marker `Chest` keeps its capital.
        return Heading(quantity, unit, known, is_plain=True)
    if is_free_name:
        return Heading(quantity, unit, marker_name(site), is_plain=True)
    # A misspelt site is reported, and a name such as `imu1.acc_x` is left to the other rules.
    return Heading(quantity, unit, known, is_plain=True) if known.startswith(("left_", "right_", "lower_")) else None


def _clock(words: list[str], unit: str) -> Heading | None:
    units = [word for word in words if (found := find_unit(word)) and found.kind == "time"]
    rest = {word for word in words if word not in units}
    if words == ["date"]:
        return Heading("date", unit)
    if rest <= _TIME_WORDS and (rest & _TIMES or (units and not rest and len(units[0]) > 1)):
        return Heading("time", unit or "".join(units[:1]))
    if rest <= _COUNTER_WORDS and rest & _COUNTERS and not units:
        return Heading("counter", "")
    return None


def _vector(name: str, words: list[str], unit: str) -> Heading | None:
    words = [part for word in words for part in _split_axis(word)]
    for pair in ("angular velocity", "ang vel", "angular rate", "rotation rate", "co p"):
        words = f" {' '.join(words)} ".replace(f" {pair} ", f" {pair.replace(' ', '')} ").split()
    axes = [i for i, word in enumerate(words) if word in _AXES]
    if not axes:
        return _marker(name, unit)
    axis = words.pop(at := axes[-1])
    named = [word for word in words if word in _FAMILY_OF]
    if named and _FAMILY_OF[named[0]] != "pos":
        family = _FAMILY_OF[named[0]]
        words.remove(named[0])
    elif at and words[at - 1] in _INITIALS:
        family = _INITIALS[words.pop(at - 1)]
    elif not set(words) - {"axis"}:
        return Heading(axis, unit)
    else:
        return _marker(name, unit)
    if family == "acc" and _WITHOUT_GRAVITY & set(words):
        family = "free_acc"
    words = [word for word in words if word not in _FILLERS | _WITHOUT_GRAVITY]
    if family in ("force", "cop"):
        sides = {_SIDES[word] for word in words if word in _SIDES}
        side = sides.pop() if len(sides) == 1 else ""
        return Heading(f"{family}_{axis}", unit, side and f"{side}_plate", "_".join(words))
    if {"angular", "high", "mag", "earth", "bias", "uncalibrated"} & set(words):
        return None
    site = site_in(words)
    return Heading(f"{family}_{axis}", unit, site, "" if site else "_".join(words))


def _split_axis(word: str) -> list[str]:
    """`accx`, `xacc` and `ax` as two words."""
    if word[-1] in _AXES and (word[:-1] in _FAMILY_OF or word[:-1] in _INITIALS):
        return [word[:-1], word[-1]]
    return [word[1:], word[0]] if word[0] in _AXES and word[1:] in _FAMILY_OF else [word]


def _marker(name: str, unit: str) -> Heading | None:
    match = re.fullmatch(r"(.+?)[\s_.:-]*(?:pos(?:ition)?[\s_.]*)?([xyz])", name.strip(), re.IGNORECASE)
    if not match or (_OTHER_VECTORS.search("_".join(words_of(match[1]))) and not re.search(r"\d", match[1])):
        return None
    found = find_unit(unit)
    if (unit and not (found and found.kind == "length")) or not marker_name(match[1]):
        return None
    return Heading(f"pos_{match[2].lower()}", unit, marker_name(match[1]))


def _scalar(words: list[str], unit: str) -> Heading | None:
    sides = {_SIDES[word] for word in words if word in _SIDES}
    side = sides.pop() if len(sides) == 1 else ""
    rest = [word for word in words if word not in _SIDES]
    if rest and set(rest) <= {"force", "insole", "total", "foot"} and {"force", "insole"} & set(rest):
        return Heading("force", unit, side and f"{side}_insole")
    if side and rest in (["belt", "speed"], ["belt", "velocity"]):
        return Heading("speed", unit, f"{side}_belt")
    if side and len(rest) > 1 and rest[0] in _JOINTS and set(rest[1:]) <= {"flexion", "angle", "moment"}:
        return Heading("moment" if "moment" in rest else "angle", unit, f"{side}_{rest[0]}")
    if not side and "_".join(rest) in QUANTITIES:
        return Heading("_".join(rest), unit)
    return None
