"""From a day's episodes to its counts and durations."""

from collections.abc import Iterable, Sequence
from statistics import median

from msgspec import Struct

from ...schemas.episodes import Episode, EpisodeKind
from ...schemas.instants import from_datetime
from .sources import kind_of

_SEEN_BY: dict[EpisodeKind, set[str]] = {
    "freeze": {"shank", "foot", "lower_back"},
    "fall": {"lower_back", "wrist"},
    "sit_to_stand": {"lower_back"},
    "stand_to_sit": {"lower_back"},
    "turn": {"lower_back"},
}


class Moment(Struct, frozen=True, array_like=True):
    """A row of `episodes`, in little room."""

    start_us: int
    kind: EpisodeKind
    site: str
    duration_s: float
    continues: bool
    angle_deg: float | None
    peak_rate_dps: float | None

    @classmethod
    def of(cls, row: Episode) -> "Moment":
        start_us, angle_deg = from_datetime(row.start), None if row.angle_deg is None else abs(row.angle_deg)
        return cls(start_us, row.kind, row.source, row.duration_s, row.continues, angle_deg, row.peak_rate_dps)


def episode_outcomes(moments: Sequence[Moment], worn_sites: Iterable[str]) -> dict[str, float | None]:
    """By the names of the columns of `days`. Nought says that a sensor looked, and None that none could."""
    worn = {kind_of(site) for site in worn_sites}
    found = {kind: [moment for moment in moments if moment.kind == kind] for kind in _SEEN_BY}
    counts = {
        kind: sum(not moment.continues for moment in found[kind]) if found[kind] or worn & kinds else None
        for kind, kinds in _SEEN_BY.items()
    }
    freezes_s: list[float] = []
    for moment in found["freeze"]:
        freezes_s.append(moment.duration_s + (freezes_s.pop() if moment.continues and freezes_s else 0.0))
    return {
        "n_freezes": counts["freeze"],
        "n_falls": counts["fall"],
        "n_sit_to_stands": counts["sit_to_stand"],
        "n_stand_to_sits": counts["stand_to_sit"],
        "n_turn_episodes": counts["turn"],
        "freezing_s": None if counts["freeze"] is None else sum(freezes_s, 0.0),
        "freeze_longest_s": max(freezes_s, default=None),
        "sit_to_stand_s": _median(moment.duration_s for moment in found["sit_to_stand"]),
        "stand_to_sit_s": _median(moment.duration_s for moment in found["stand_to_sit"]),
        "turn_duration_s": _median(moment.duration_s for moment in found["turn"]),
        "turn_angle_deg": _median(moment.angle_deg for moment in found["turn"]),
        "turn_peak_rate_dps": _median(moment.peak_rate_dps for moment in found["turn"]),
    }


def _median(values: Iterable[float | None]) -> float | None:
    return median(known) if (known := [value for value in values if value is not None]) else None
