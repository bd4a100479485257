"""What the archive remembers of a subject, for engines that have lost it."""

from ..analysis.trends.backfill import history_from
from ..schemas.results import Origin
from ..schemas.trends import Alert, Day, Subject, Week
from .reader import Archive


def trend_history(archive: Archive, origin: Origin) -> bytes:
    """For a `Backfill`."""
    days, weeks = archive.records(Day, origin), archive.records(Week, origin)
    return history_from(origin, days, weeks, archive.records(Alert, origin), archive.records(Subject, origin))
