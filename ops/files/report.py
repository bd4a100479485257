"""`report`: one subject's results as a page that stands alone."""

from pathlib import Path

from ...archive.reader import Archive
from ...schemas.errors import InputError, suggest
from ...schemas.settings import S3_SCHEME
from ...web.pages.rendering import render_report
from ...web.queries.roster import Roster

_MAX_NAMED = 10


def write_report(location: str, subject: str | None, n_days: int, out: Path) -> str:
    """Returns the subject, which may be left out where there is only one."""
    if not location.startswith(S3_SCHEME) and (inner := Path(location) / "archive").is_dir():
        location = str(inner)
    roster = Roster(Archive(location))
    try:
        people = {person.subject: person for person in roster.people()}
        subject = _choose(sorted(people), subject, location)
        page = render_report(roster, people[subject], roster.alerts().get(subject, []), n_days)
    except OSError as error:
        raise InputError(f"Cannot read {location}: {error.strerror or error}") from None
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(page, "utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Set --out to a file's name.") from None
    return subject


def _choose(known: list[str], subject: str | None, location: str) -> str:
    if not known:
        raise InputError(f"{location} holds no results. Name the folder that `analyze --out` wrote, or an archive.")
    if subject in known or (subject is None and len(known) == 1):
        return subject or known[0]
    if subject is None:
        some = ", ".join(known[:_MAX_NAMED]) + (", ..." if len(known) > _MAX_NAMED else "")
        raise InputError(f"{location} holds {len(known)} subjects: {some}. Choose one with --subject.")
    raise InputError(f"{location} has no subject {subject!r}. {suggest(subject, known)[:200]}")
