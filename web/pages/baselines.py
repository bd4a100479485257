"""Whether a baseline is being learned, and what clinicians have done about alerts and baselines."""

from datetime import date
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...schemas.trends import Action, Alert, Subject, read_actions

BASELINES = {"wearable": "daily-life baseline", "treadmill": "treadmill baseline"}
_VERBS = {"acknowledge": "Acknowledged", "reset_baseline": "Ended with a reset of the baseline"}


class Deed(NamedTuple):
    verb: str
    by: str
    note: str | None
    action: Action | None  # None in the rows of version 0.1.0, which kept only the last name and note.


def learning(record: Subject, last_day: str | None) -> str | None:
    """How far it is, if the baseline is being learned. `last_day` is the subject's newest row of `days`."""
    n_days, n_needed = record.baseline_days, record.baseline_days_needed
    if n_days is not None and n_needed is not None:
        return f"{n_days} of {n_needed} valid days so far" if n_days < n_needed else None
    reset = record.baseline_reset and record.baseline_reset.astimezone(ZoneInfo(record.timezone)).date()
    return "no valid day so far" if reset and (last_day is None or date.fromisoformat(last_day) <= reset) else None


def deeds_of(alert: Alert) -> list[Deed]:
    if actions := read_actions(alert.actions):
        return [Deed(_VERBS[action.action], action.by, action.note, action) for action in actions]
    verb = "Acknowledged or reset" if alert.state == "resolved" else _VERBS["acknowledge"]
    return [Deed(verb, alert.by, alert.note, None)] if alert.by else []


def resets_of(record: Subject) -> list[Action]:
    """The oldest first."""
    if (resets := read_actions(record.resets)) or record.baseline_reset is None:
        return resets
    by, note = record.baseline_reset_by or "", record.baseline_reset_note or ""
    return [Action(action="reset_baseline", time=record.baseline_reset, by=by, note=note)]
