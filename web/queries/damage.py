"""Whose days are incomplete, because a file of the archive is damaged."""

from collections import defaultdict
from datetime import date

from ...archive.damage import Damage
from ...archive.reader import Archive
from ...schemas.results import TABLES
from .rows import RowQuery, utc_dates


def damage_in(archive: Archive) -> list[Damage]:
    """As far as reads have met it, or a check has set it aside. Raw samples are on no page."""
    return [found for found in archive.damage() if found.table in TABLES]


def incomplete_dates(archive: Archive, wanted: RowQuery) -> list[date]:
    """Those on which the answer to this question may lack rows."""
    first, last = utc_dates(wanted)
    days = {one.day for one in damage_in(archive) if one.table == wanted.table and one.concerns(wanted.subject)}
    return sorted(day for day in days if (first or day) <= day <= (last or day))


def dates_by_subject(damage: list[Damage]) -> dict[str | None, set[date]]:
    """None has the dates of files that do not say whose they were."""
    dates: dict[str | None, set[date]] = defaultdict(set)
    for found in damage:
        for subject in found.subjects or (None,):
            dates[subject].add(found.day)
    return dict(dates)
