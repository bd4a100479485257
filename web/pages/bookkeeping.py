"""In a clinician's words: what became of the samples, the profile and its changes, and what was computed again."""

import json
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta, tzinfo
from typing import Any, NamedTuple

from ...archive.damage import Damage
from ...schemas.history import UNUSED_IN_WORDS, Intake, ProfileChange, Revision
from ..queries.dossier import Dossier
from ..queries.intake import is_troubled
from .wording import long_date, moment, plain

_N_DAYS_IN_VIEW = 7
_KINDS = {"sent": "Profile sent", "correction": "Profile corrected", "withdrawal": "Samples withdrawn"}
_CAUSES = {
    "late_samples": "Samples came late.",
    "correction": "The profile was corrected.",
    "withdrawal": "Samples were withdrawn.",
    "wrong_clock": "A device's clock was wrong.",
    "reprocess": "An operator asked for it.",
}
_CONTENTS = {
    "days": "daily figures",
    "weeks": "weekly figures",
    "events": "foot contacts",
    "bouts": "walks",
    "intents": "activities",
    "quality": "sensor findings",
    "wear": "wear time",
    "subjects": "baseline resets and last contact",
    "intake": "counts of samples",
    "revisions": "recomputations",
}
_MAX_NAMED_DAYS = 10
_UNITS = {"m": "m", "kg": "kg", "mps": "m/s", "s": "s", "hz": "Hz", "n": "N", "deg": "°"}
_NAMES = {"timezone": "time_zone", "mass_kg": "weight_kg"}
_EVER = timedelta(days=50 * 365)  # A span that was given no end reaches further than this.


class IntakeLine(NamedTuple):
    day: date
    row: Intake
    reasons: list[str]


class HistoryEntry(NamedTuple):
    time: datetime
    title: str
    text: str
    by: str | None = None
    note: str | None = None


class Ledger(NamedTuple):
    in_view: list[IntakeLine]  # The last days, and every day on which something was not used.
    others: list[IntakeLine]
    has_unused: bool
    damage: str  # Which days are incomplete, or may be.
    profile: str
    happenings: list[HistoryEntry]  # The newest first.


def ledger_of(dossier: Dossier) -> Ledger:
    lines = [IntakeLine(date.fromisoformat(row.day), row, _reasons(row)) for row in dossier.intake]
    in_view = [line for n, line in enumerate(lines) if n < _N_DAYS_IN_VIEW or is_troubled(line.row)]
    happenings = [_change(row, dossier.zone) for row in dossier.profiles]
    happenings += [_recomputation(row, dossier.zone) for row in dossier.revisions]
    return Ledger(
        in_view=in_view,
        others=[line for line in lines[_N_DAYS_IN_VIEW:] if not is_troubled(line.row)],
        has_unused=any(map(is_troubled, dossier.intake)),
        damage=_damage(dossier.damage),
        profile=_in_words(dossier.profiles[-1].profile) if dossier.profiles else "",
        happenings=sorted(happenings, key=lambda happening: happening.time)[::-1],
    )


def _damage(damage: Sequence[Damage]) -> str:
    lost: dict[date, set[str]] = {}
    for found in sorted(damage, key=lambda found: found.day, reverse=True):
        lost.setdefault(found.day, set()).add(_CONTENTS.get(found.table, found.table))
    named = [f"{long_date(day)} ({', '.join(sorted(kinds))})" for day, kinds in lost.items()]
    more = f", and on {len(named) - _MAX_NAMED_DAYS} earlier days" if len(named) > _MAX_NAMED_DAYS else ""
    verb = "are" if any(found.subjects for found in damage) else "may be"
    return f"This person's results {verb} incomplete on {'; '.join(named[:_MAX_NAMED_DAYS])}{more}." if named else ""


def _reasons(row: Intake) -> list[str]:
    found = [
        f"{count:,} refused: {UNUSED_IN_WORDS.get(reason) or plain(reason).lower()}."
        for reason, count in json.loads(row.refusals).items()
        if count
    ]
    if row.waiting:
        found.append(f"{row.waiting:,} waiting: for another sensor's upload, or for the day to be computed again.")
    if row.bad_messages:
        found.append(f"{row.bad_messages:,} message{'s' * (row.bad_messages > 1)} could not be read at all.")
    return found


def _change(row: ProfileChange, zone: tzinfo) -> HistoryEntry:
    text = f"{_in_words(row.changes)} {_span(row.since, row.until, zone)}" if row.kind != "sent" else ""
    return HistoryEntry(row.time, _KINDS[row.kind], text.strip() or _in_words(row.changes), row.by, row.note)


def _recomputation(row: Revision, zone: tzinfo) -> HistoryEntry:
    start, end = (time if abs(time - row.time) < _EVER else None for time in (row.start, row.end))
    return HistoryEntry(row.time, "Results computed again", f"{_CAUSES.get(row.cause, '')} {_span(start, end, zone)}")


def _span(start: datetime | None, end: datetime | None, zone: tzinfo) -> str:
    if start and end:
        return f"For the samples from {moment(start, zone)} to {moment(end, zone)}."
    if start:
        return f"For the samples from {moment(start, zone)} on."
    return f"For the samples before {moment(end, zone)}." if end else ""


def _in_words(keys: str) -> str:
    """`{"height_m": 1.59}` is "Height 1.59 m."."""
    return " ".join(f"{text}." for text in _entries(json.loads(keys), [], ""))


def _entries(value: Any, names: list[str], unit: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, inner in value.items():
            stem, _, suffix = (name := _NAMES.get(key) or key).rpartition("_")
            has_unit = stem and suffix in _UNITS
            yield from _entries(inner, [*names, stem if has_unit else name], _UNITS[suffix] if has_unit else unit)
    elif value is None:
        yield f"{plain('_'.join(names))} removed"
    else:
        text = f"{value:.12g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)
        yield f"{plain('_'.join(names))} {text} {unit}".strip()
