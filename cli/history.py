"""The commands that correct or withdraw what a running service was sent."""

import asyncio
import tomllib
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from ..schemas.controls import MAX_NOTE, Correct, Withdraw
from ..schemas.errors import InputError
from ..schemas.instants import DAY_US, MAX_TIME_US, MIN_TIME_US, parse_instant, to_datetime
from ..schemas.settings import BROKERS
from ..schemas.subjects import check_subject
from ..schemas.topics import INPUTS
from . import display
from .options import TIMEOUT_S, Brokers, Device, SubjectArgument, TimeoutS, option

_Since = Annotated[str | None, option("since", "The first instant or UTC date, in ISO 8601.")]
_Until = Annotated[str | None, option("until", "The instant at which it ends, or its last UTC date.")]
_Note = Annotated[str, option("note", "Why. It is kept with the profile's history.")]


def correct(
    subject: SubjectArgument,
    profile: Annotated[Path | None, option("profile", "A TOML file with the keys to correct.", "correct")] = None,
    keys: Annotated[
        list[str] | None, typer.Option("--set", help="One key, as in height_m=1.59 or clock_offset_s.left_foot=-3600.")
    ] = None,
    since: _Since = None,
    until: _Until = None,
    note: _Note = "",
    brokers: Brokers = BROKERS,
    timeout_s: TimeoutS = TIMEOUT_S,
) -> None:
    """Correct keys of a profile, and compute the results again. The other keys stay."""
    from ..recordings.profile import read_profile

    changes = msgspec.to_builtins(read_profile(profile)) if profile else {}
    for text in keys or []:
        name, value = _key_and_value(text)
        table, _, key = name.partition(".")
        changes[table] = {**changes.get(table, {}), key: value} if key else value
    if not changes:
        raise InputError("Name what to correct, with --set height_m=1.59 or --profile FILE.")
    _order(Correct, {"profile": changes}, subject, (since, until), note, brokers, timeout_s)


def withdraw(
    subject: SubjectArgument,
    upload: Annotated[str | None, option("upload", "The id that `replay` or the gateway gave.")] = None,
    since: _Since = None,
    until: _Until = None,
    device: Device = None,
    note: _Note = "",
    brokers: Brokers = BROKERS,
    timeout_s: TimeoutS = TIMEOUT_S,
) -> None:
    """Take an upload, or the samples of a span, out of a subject's results. Sending them again brings them back."""
    _order(Withdraw, {"upload": upload, "device": device}, subject, (since, until), note, brokers, timeout_s)


def _key_and_value(text: str) -> tuple[str, Any]:
    name, is_pair, value = text.partition("=")
    if not is_pair:
        raise InputError(f"--set {text[:80]!r} has no value. Write it like height_m=1.59.")
    if (name := name.strip()) in ("cohort", "timezone"):
        return name, value.strip() or None
    try:
        return name, tomllib.loads(f"value = {value}")["value"] if value.strip() else None
    except tomllib.TOMLDecodeError:
        return name, value.strip()


def _instant(text: str | None, *, is_end: bool) -> datetime | None:
    if text is None:
        return None
    time_us = parse_instant(text) + (DAY_US if is_end and len(text.strip()) <= len("2026-01-05") else 0)
    return to_datetime(min(max(time_us, MIN_TIME_US), MAX_TIME_US))


def _order(
    kind: type[Correct | Withdraw],
    fields: dict[str, Any],
    subject: str,
    span: tuple[str | None, str | None],
    note: str,
    brokers: str,
    timeout_s: float,
) -> None:
    from ..ops.history.amend import amend, operator

    if len(note) > MAX_NOTE:
        raise InputError(f"--note takes at most {MAX_NOTE:,} characters.")
    fields |= {"since": _instant(span[0], is_end=False), "until": _instant(span[1], is_end=True)}
    fields |= {"subject": check_subject(subject), "time": datetime.now(UTC), "by": operator(), "note": note}
    news = asyncio.run(amend(brokers, [kind(setting=setting, **fields) for setting in INPUTS], timeout_s))
    display.out.print("\n".join(news.lines() or ["No result has changed."]), soft_wrap=True)


COMMANDS: tuple[Callable[..., None], ...] = (correct, withdraw)
