"""What a day's figures rest on. Figures from unlike sensors are not compared, so the pages say where they change."""

from ...analysis.trends.sources import Basis
from ...schemas.trends import Day
from ..queries.roster import BriefDay
from .wording import plain


def source_of(day: Day | BriefDay, measure: str) -> str | None:
    """None in the days of version 0.1.0."""
    return Basis(day.source, day.speed_source).source_of(measure)


def source_name(source: str) -> str:
    """`foot_acc+wrist` is "Foot (no gyroscope) and wrist"."""
    sites = ((part.removesuffix("_acc"), part.endswith("_acc")) for part in source.split("+"))
    return " and ".join(f"{plain(site)}{' (no gyroscope)' * is_bare}" for site, is_bare in sites).capitalize()


def is_alike(source: str | None, other: str | None) -> bool:
    return source is None or other is None or source == other
