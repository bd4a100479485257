"""A detector together with the record of when it had data."""

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ....kernels.grid import CELL_US
from ....schemas.findings import Finding
from ....schemas.instants import SECOND_US, to_us
from ..timing.frames import Frames
from ..timing.limits import BRIDGE_US
from .detector import Footfall
from .registry import AnyDetector

_STOPPED_US = to_us(10)  # A gap is reported when it ends, or after this long.
_OPEN = 2**62


class Sensor(Struct):
    detector: AnyDetector
    spans: list[tuple[int, int]] = []  # Recent [start, end) with usable data. The last ends at _OPEN while it lasts.
    unreported_gap_us: int | None = None

    def advance(self, frames: Frames) -> tuple[list[Footfall], list[Finding]]:
        if not self.spans and self.unreported_gap_us is None and self.detector.sits_out(frames):
            return [], []
        findings = self._watch(self.detector.usable(frames), self.detector.excused(frames), frames.start)
        latency_us = self.detector.latency_us
        found = self.detector.advance(frames)
        findings += self.detector.take_findings()
        return [one for one in found if one.detected_us - one.time_us <= latency_us[one.kind]], findings

    def pause(self) -> None:
        """The subject stopped sending altogether. That is reported as a gap only if the recording goes on."""
        self.spans = []

    def covers(self, start_us: int, end_us: int) -> bool:
        for first_us, stop_us in reversed(self.spans):
            if first_us <= start_us:
                return end_us < stop_us
        return False

    def edges(self, start_us: int, end_us: int) -> list[int]:
        """The times in (start_us, end_us] at which data began or stopped."""
        return [edge for span in self.spans for edge in span if start_us < edge <= end_us]

    def forget(self, before_us: int) -> None:
        while self.spans and self.spans[0][1] < before_us:
            del self.spans[0]

    def _watch(self, usable: NDArray[np.bool_], excused: NDArray[np.bool_] | None, start: int) -> list[Finding]:
        was_usable = bool(self.spans) and self.spans[-1][1] == _OPEN
        n_usable = np.count_nonzero(usable)
        if n_usable == len(usable) if was_usable else not n_usable and self.unreported_gap_us is None:
            return []
        findings = []
        changes = np.diff(usable, prepend=was_usable)
        for row in np.flatnonzero(changes if excused is None else changes | np.diff(excused, prepend=False)).tolist():
            time_us, has_data = (start + row) * CELL_US, usable[row] or (excused is not None and excused[row])
            if has_data:
                findings += self._report_gap(time_us)
            if usable[row]:
                self.spans.append((time_us, _OPEN))
            elif changes[row]:
                self.spans[-1], self.unreported_gap_us = (self.spans[-1][0], time_us), None if has_data else time_us
        last_us = (start + len(usable) - 1) * CELL_US
        if self.unreported_gap_us is not None and last_us - self.unreported_gap_us >= _STOPPED_US:
            findings += self._report_gap(last_us)
        return findings

    def _report_gap(self, until_us: int) -> list[Finding]:
        since_us, self.unreported_gap_us = self.unreported_gap_us, None
        if since_us is None or until_us - since_us < BRIDGE_US // 2:  # Shorter is a restart, such as for a new unit.
            return []
        site = self.detector.signal.rpartition(".")[0]
        if until_us - since_us >= _STOPPED_US:
            return [Finding(since_us, site, "gap", f"No usable samples for {_STOPPED_US // SECOND_US} s or more.")]
        duration_s = (until_us - since_us) / SECOND_US
        return [Finding(since_us, site, "gap", f"No usable samples for {duration_s:.2f} s.", duration_s)]
