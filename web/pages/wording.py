"""Names, numbers and times as a clinician reads them."""

import math
import re
from datetime import date, datetime, timedelta, tzinfo

from ...schemas.trends import Alert, Subject

SETTINGS = {"wearable": "Daily life", "treadmill": "Treadmill"}
MODES = {
    "level": "Level walking",
    "stair_ascent": "Going up stairs",
    "stair_descent": "Going down stairs",
    "ramp_ascent": "Going up a ramp",
    "ramp_descent": "Going down a ramp",
    "run": "Running",
    "stand": "Standing",
    "sit": "Sitting",
    "still": "Sitting or standing",
}
EVIDENCE = {"good": "Well-supported sign", "weak": "Weak evidence", "descriptive": "Descriptive only"}

_ALERTS = {
    "change": "Walking has changed",
    "silent": "Sensor silent",
    "sensor_fault": "Sensor fault",
    "fall": "Possible fall",
}
_TITLES = {
    "variability_cv": "Stride-to-stride variability",
    "step_width_sd": "Step-width variability",
    "harmonic_ratio_vertical": "Smoothness (harmonic ratio)",
    "dfa_alpha": "Stride memory (DFA alpha)",
    "lyapunov_short": "Local stability (Lyapunov)",
    "floquet_max": "Orbital stability (Floquet)",
    "step_time_asymmetry": "Step-time asymmetry",
    "swing_time_asymmetry": "Swing-time asymmetry",
    "cgam": "Combined asymmetry (CGAM)",
    "mos_ml": "Margin of stability, sideways",
    "mos_ap": "Margin of stability, fore-aft",
    "golden_stride_stance": "Stride over stance time",
}
_WORDS = {
    "acc": "acceleration",
    "gyro": "rotation",
    "pos": "position",
    "com": "centre of mass",
    "cop": "centre of pressure",
    "ap": "fore-aft",
    "ml": "sideways",
    **{word: word.upper() for word in ("cv", "sd", "dfa", "emg", "rms", "rmse", "vpp", "slip", "ncv", "mcv", "ccv")},
}
_SENDING_LAG = timedelta(minutes=80)  # `last_seen` is renewed hourly, and the archive is a little behind.


def plain(name: str) -> str:
    """`lower_back.acc` is "Lower back acceleration"."""
    text = " ".join(_WORDS.get(word, word) for word in re.split(r"[_./]", name))
    return text[:1].upper() + text[1:]


def title_of(indicator: str) -> str:
    return _TITLES.get(indicator) or plain(indicator)


def prose(meaning: str) -> str:
    """The catalogue's text, without the code marks that it has for the manual."""
    return re.sub(
        r"`(.*?)`", lambda name: name[1].replace("_", " "), meaning.replace("`noise_floor`", "the noise floor")
    )


def alert_title(alert: Alert) -> str:
    return _ALERTS[alert.kind]


def number(value: float, like: float | None = None) -> str:
    """With the decimals that suit a value the size of `like`."""
    size = abs(value if like is None else like)
    places = (
        0 if size >= 50 else 1 if size >= 5 else 2 if size >= 0.2 or size == 0 else 1 - math.floor(math.log10(size))
    )
    return f"{value:z,.{min(places, 5)}f}".replace("-", "\N{MINUS SIGN}")


def unit_of(unit: str) -> str:
    return {"1": "", "1/stride": "per stride", "deg": "°", "m/s2": "m/s²", "cm2": "cm²", "1/s2": "1/s²"}.get(unit, unit)


def short_date(day: date) -> str:
    return f"{day.day} {day:%b}"


def long_date(day: date) -> str:
    return f"{short_date(day)} {day.year}"


def moment(time: datetime, zone: tzinfo) -> str:
    local = time.astimezone(zone)
    return f"{long_date(local)}, {local:%H:%M %Z}"


def is_sending(record: Subject, now: datetime) -> bool:
    return record.sending and abs(now - record.last_seen) < _SENDING_LAG


def ago(time: datetime, now: datetime) -> str:
    minutes = (now - time) // timedelta(minutes=1)
    if minutes < -5:
        return "in the future: check the clock"
    if minutes < 60:
        return f"{minutes} min ago" if minutes > 0 else "just now"
    if minutes < 48 * 60:
        return f"{minutes // 60} h ago"
    return f"{minutes // 1440} days ago" if minutes < 100 * 1440 else long_date(time)
