"""Episodes over a day: a lane for each kind, under lanes that say when the sensors could have seen one."""

from collections.abc import Sequence
from datetime import date, datetime
from statistics import median
from typing import NamedTuple

from ...schemas.episodes import Episode, EpisodeKind
from ...schemas.results import Bout, Wear
from ...schemas.trends import Day
from ..queries.dossier import Dossier
from ..queries.timeline import DayCourse
from .plots import Axis, Plot
from .sources import source_name
from .wording import long_date

KINDS: dict[EpisodeKind, str] = {
    "fall": "Possible falls",
    "freeze": "Freezes",
    "sit_to_stand": "Getting up",
    "stand_to_sit": "Sitting down",
    "turn": "Turns",
}
# Each kind's count in `days`, and its seconds: in all for freezes, and else the median.
_COLUMNS: dict[EpisodeKind, tuple[str, str | None]] = {
    "fall": ("n_falls", None),
    "freeze": ("n_freezes", "freezing_s"),
    "sit_to_stand": ("n_sit_to_stands", "sit_to_stand_s"),
    "stand_to_sit": ("n_stand_to_sits", "stand_to_sit_s"),
    "turn": ("n_turn_episodes", "turn_duration_s"),
}
_LISTED: dict[EpisodeKind, str] = {"fall": "Possible fall", "freeze": "Freeze"}  # A clinic asks about each of these.
_TICK_EVERY_H = 6
_HALF_LANE = 0.3


class DayPicture(NamedTuple):
    day: date
    plot: Plot | None  # None for a day without samples.
    totals: list[tuple[str, int, str]]  # A kind, how many, and what they were like.
    listed: list[tuple[str, Episode]]

    @property
    def has_episodes(self) -> bool:
        return any(count for _, count, _ in self.totals)


class DayLine(NamedTuple):
    day: Day
    date: date
    rests_on: str
    cells: list[str]  # In the order of `KINDS`.


def pictures_of(dossier: Dossier, timelines: list[DayCourse]) -> list[DayPicture]:
    days = {day.day: day for day in dossier.days}
    return [_picture(timeline, _sought(days.get(timeline.day.isoformat()))) for timeline in timelines]


def day_lines_of(dossier: Dossier) -> list[DayLine]:
    """The last day first. None of the days of version 0.1.0, which say neither."""
    return [
        DayLine(day, date.fromisoformat(day.day), _rests_on(day), [_cell(day, kind) for kind in KINDS])
        for day in reversed(dossier.days)
        if day.source or _sought(day)
    ]


def _sought(day: Day | None) -> list[EpisodeKind]:
    return [kind for kind, (count, _) in _COLUMNS.items() if day and getattr(day, count) is not None]


def _rests_on(day: Day) -> str:
    name = source_name(day.source) if day.source else "No walking"
    is_other = day.speed_source and day.speed_source != day.source
    return f"{name}; speed from {source_name(day.speed_source or '').lower()}" if is_other else name


def _cell(day: Day, kind: EpisodeKind) -> str:
    count, seconds = (getattr(day, name) if name else None for name in _COLUMNS[kind])
    if count is None:
        return ""
    return f"{count:,} ({duration(seconds)})" if count and seconds is not None else f"{count:,}"


def _picture(timeline: DayCourse, sought: Sequence[EpisodeKind]) -> DayPicture:
    """`sought` are the kinds that the day's sensors can find. For any other, finding none means nothing."""
    if not (timeline.episodes or timeline.bouts or timeline.worn):
        return DayPicture(timeline.day, None, [], [])
    found = {kind: [row for row in timeline.episodes if row.kind == kind] for kind in KINDS}
    found = {kind: rows for kind, rows in found.items() if rows or kind in sought}
    lanes: list[tuple[str, str, Sequence[Episode | Bout | Wear]]] = [
        *([("Sensor worn", "worn", timeline.worn)] if timeline.worn else []),
        ("Walking", "walking", timeline.bouts),
        *((KINDS[kind], kind, rows) for kind, rows in found.items()),
    ]
    return DayPicture(
        timeline.day,
        _plot(timeline, lanes),
        [(KINDS[kind], len(rows), _summary(kind, rows)) for kind, rows in found.items()],
        [(title, row) for kind, title in _LISTED.items() for row in found.get(kind, [])],
    )


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{seconds:.1f} s"


def _plot(timeline: DayCourse, lanes: list[tuple[str, str, Sequence[Episode | Bout | Wear]]]) -> Plot:
    """Time runs evenly, so on the day of a change of the clocks the hours' labels do not."""
    start_s, end_s = timeline.start.timestamp(), timeline.end.timestamp()
    ticks = [(timeline.start.replace(hour=hour).timestamp(), f"{hour:02}:00") for hour in range(0, 24, _TICK_EVERY_H)]
    x = Axis(start_s, end_s, [*ticks, (end_s, "24:00")])
    y = Axis(0.5 - len(lanes), 0.5, [(-n, title) for n, (title, _, _) in enumerate(lanes)])
    plot = Plot(f"Episodes over {long_date(timeline.day)}", x, y, style="lanes")

    def at(time: datetime) -> float:
        return x.at(min(max(time.timestamp(), start_s), end_s))

    for n, (_, style, rows) in enumerate(lanes):
        top, bottom = plot.top(_HALF_LANE - n), plot.top(-_HALF_LANE - n)
        marks = dict.fromkeys(f"M{at(row.start)} {top}H{at(row.end)}V{bottom}H{at(row.start)}Z" for row in rows)
        plot.paths.append(("".join(marks), f"lane {style}"))
    return plot


def _summary(kind: EpisodeKind, rows: list[Episode]) -> str:
    if not rows or kind == "fall":
        return ""
    seconds = [row.duration_s for row in rows]
    if kind == "freeze":
        return f"{duration(sum(seconds))} in all, the longest {duration(max(seconds))}"
    parts = [duration(median(seconds))]
    if angles := [abs(row.angle_deg) for row in rows if row.angle_deg is not None]:
        parts.append(f"{median(angles):.0f}°")
    if rates := [row.peak_rate_dps for row in rows if row.peak_rate_dps is not None]:
        parts.append(f"peak {median(rates):.0f}° a second")
    return f"Median {', '.join(parts)}"
