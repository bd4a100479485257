"""Which markers the body is built from.

A stand-in for a marker lies centimetres away, and switching to it for one stride would look like a stumble. So a marker
with a gap stays in use, and what rests on it is withheld. Only one that is missing most of the time is replaced.
"""

import numpy as np
from msgspec import Struct

from ....kernels.compiled import Floats
from ....schemas.findings import Finding
from ....schemas.lab import PELVIS_LANDMARKS
from .capture import Capture
from .landmarks import markers_of

_MEMORY = 0.9  # Per stride of either foot: a marker that fell off is replaced after 7 of them.
_LEAVES_AT, _RETURNS_AT = 0.5, 0.1  # The share of recent strides with a gap.


def _fill_pelvis(capture: Capture, read: dict[str, Floats], signals: list[str]) -> None:
    """The pelvis turns little, so a marker on it can follow the others for as long as any dropout is bridged."""
    if not (donors := [read[signal] for signal in signals if not np.isnan(read[signal][capture.core]).any()]):
        return
    donor_m = np.mean(donors, axis=0)
    for signal in signals:
        if np.isnan(read[signal]).any() and (bridged_m := capture.read(signal)) is not None:
            for own_m, other_m, loose_m in zip(read[signal].T, donor_m.T, bridged_m.T, strict=True):
                seen, holes = (
                    np.flatnonzero(~np.isnan(own_m + other_m)),
                    np.flatnonzero(np.isnan(own_m) & ~np.isnan(loose_m)),
                )
                if len(seen):
                    own_m[holes] = other_m[holes] + np.interp(holes, seen, (own_m - other_m)[seen])


class MarkerChoice(Struct):
    missed: dict[str, float] = {}  # That share, of each marker that was ever seen through a whole stride.
    in_use: list[str] = []
    told: list[str] = []

    def call(self, capture: Capture) -> tuple[dict[str, Floats], list[Finding]]:
        """The smoothed markers in use. One with a gap in this stride is NaN throughout."""
        names = markers_of(capture.view.timeline.tracks, capture.profile)
        signals = sorted({*self.missed, *(s for landmark in names if landmark != "none" for s in names[landmark])})
        read = {signal: values for signal in signals if (values := capture.exact(signal)) is not None}
        _fill_pelvis(capture, read, [s for landmark in PELVIS_LANDMARKS for s in names.get(landmark, ()) if s in read])
        smooth = np.hsplit(capture.smooth(np.hstack(list(read.values()))), len(read)) if read else []
        # A lab may send only some axes of a point. A marker with a gap lacks all of them.
        whole = {s: m for s, m in zip(read, smooth, strict=True) if not np.isnan(m[capture.core.start]).all()}
        for signal in signals:
            if signal in whole or signal in self.missed:
                self.missed[signal] = _MEMORY * self.missed.get(signal, 0.0) + (1 - _MEMORY) * (signal not in whole)
        limits = dict.fromkeys(self.in_use, _LEAVES_AT)
        self.in_use = [
            signal for signal in sorted(self.missed) if self.missed[signal] < limits.get(signal, _RETURNS_AT)
        ]
        news = [signal for signal in self.in_use if signal not in whole and signal not in self.told]
        self.told += news
        detail = (
            "It has a gap too long to bridge. What rests on it is withheld in each such stride, "
            "and other markers take over if those become the majority."
        )
        findings = [Finding(capture.view.start_us, s.removesuffix(".pos"), "marker_gap", detail) for s in news]
        return {signal: whole.get(signal, capture.blank()) for signal in self.in_use}, findings
