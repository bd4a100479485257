"""Faults of single axes: clipping, and readings that are stuck."""

import math

from msgspec import Struct, field

from .second import Second

_CEILING_SIGHTINGS = 3  # Two equal samples on a peak happen by chance, but not at the same height again and again.
_CLIPPING_REPORT_EVERY_S = 3600
_STUCK_S = 3


class Faults(Struct):
    """Of one signal."""

    ceilings: list[float] = field(default_factory=lambda: [0.0] * 3)
    n_sightings: list[int] = field(default_factory=lambda: [0] * 3)
    clipping_reported_s: int | None = None
    stuck_s: list[int] = field(default_factory=lambda: [0] * 3)  # Seconds of movement that each axis has not seen.

    @property
    def is_suspect(self) -> bool:
        return any(self.stuck_s)

    def has_nothing_to_judge(self, second: Second) -> bool:
        return not (any(second.ceiling) or any(second.is_flat) or any(self.stuck_s))

    def clipping(self, second: Second, time_s: int, least: float) -> tuple[int, float] | None:
        """An axis that keeps hitting one ceiling above `least`, and that ceiling. At most once an hour."""
        found = None
        for axis, ceiling in enumerate(second.ceiling):
            if ceiling >= least:
                same = math.isclose(ceiling, self.ceilings[axis], rel_tol=1e-4)
                self.ceilings[axis], self.n_sightings[axis] = ceiling, self.n_sightings[axis] + 1 if same else 1
                if self.n_sightings[axis] >= _CEILING_SIGHTINGS:
                    found = axis, ceiling
        last_s = self.clipping_reported_s
        if found is None or (last_s is not None and time_s - last_s < _CLIPPING_REPORT_EVERY_S):
            return None
        self.clipping_reported_s = time_s
        return found

    def newly_stuck(self, second: Second, is_moving: bool) -> list[int]:
        """The axes that have now stayed exactly the same through some seconds of movement."""
        found = []
        for axis, is_flat in enumerate(second.is_flat):
            if not is_flat:
                self.stuck_s[axis] = 0
            elif is_moving:
                self.stuck_s[axis] += 1
                if self.stuck_s[axis] == _STUCK_S:
                    found.append(axis)
        return found
