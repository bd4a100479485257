"""The markers that make up the posture, for principal movements. One that is left out never returns."""

import numpy as np
from msgspec import Struct

from .....schemas.cycles import WAVE_POINTS
from .....schemas.findings import Finding
from .....schemas.instants import to_us
from ..capture import Capture
from ..landmarks import markers_of

_MAX_MISSING_SHARE = 0.1
_MIN_JUDGED_S = 20.0  # The share is of at least this, so that one early gap does not decide.
_MIN_MARKERS = 6
_MAX_MARKERS = 80  # Bounds the state. Files that hold more add a model's virtual points.


class Posture(Struct):
    missing_s: dict[str, float] = {}  # Of each marker in the set.
    left_out: list[str] = []
    watched_s: float = 0.0
    until_us: int | None = None
    columns: list[str] = []  # Of the last wave. A marker that leaves keeps its place, so that strides stay comparable.

    def wave(self, capture: Capture) -> tuple[bytes | None, list[Finding]]:
        """Not smoothed. None for a stride in which a marker of the set has a gap too long to bridge."""
        view, findings = capture.view, []
        names = markers_of(view.timeline.tracks, capture.profile)
        signals = sorted(
            s for landmark in names if landmark != "com" for s in names[landmark] if s not in self.left_out
        )
        read = {signal: values for signal in signals if (values := capture.read(signal)) is not None}
        for signal in sorted(read, key=names.get("none", ()).__contains__):  # Recognised ones first.
            if len(self.missing_s) + len(self.left_out) < _MAX_MARKERS:
                self.missing_s.setdefault(signal, self.watched_s)
        if len(self.missing_s) < _MIN_MARKERS or not read:
            return None, []
        start_us = view.start_us if self.until_us is None else max(view.start_us, self.until_us)
        span_s, self.until_us = (view.end_us - start_us) / to_us(1), view.end_us
        self.watched_s += span_s
        for signal in sorted(self.missing_s):
            track = view.timeline.tracks[signal]
            samples = track.values[slice(*track.times_us.searchsorted([start_us, view.end_us]))]
            self.missing_s[signal] += span_s * (float(np.isnan(samples).any(axis=1).mean()) if len(samples) else 1.0)
            if self.missing_s[signal] > _MAX_MISSING_SHARE * max(self.watched_s, _MIN_JUDGED_S):
                del self.missing_s[signal]
                self.left_out.append(signal)
                detail = f"It is missing in over {_MAX_MISSING_SHARE:.0%} of frames, so the posture leaves it out."
                findings.append(Finding(view.end_us, signal.removesuffix(".pos"), "marker_left_out", detail))
        if len(self.missing_s) < _MIN_MARKERS or not self.missing_s.keys() <= read.keys():
            return None, findings
        if (seen := capture.wave(np.hstack([read[signal] for signal in sorted(self.missing_s)]))) is None:
            return None, findings
        self.columns = sorted({*self.columns, *self.missing_s})
        wave = np.full((WAVE_POINTS, len(self.columns), 3), np.nan, "<f4")
        is_seen = [signal in self.missing_s for signal in self.columns]
        wave[:, is_seen] = np.frombuffer(seen, "<f4").reshape(WAVE_POINTS, -1, 3)
        return wave.tobytes(), findings
