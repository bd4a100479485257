"""What a plug-in needs to describe and compute an indicator. See docs/plugins.md."""

from .analysis.indicators.entry import Entry, Estimate, Output, Signal, Stand, StandingEntry, Window, mean_of
from .analysis.indicators.windows.bouts import LIKE_PACE, ONE_WALK, WITHIN_BOUTS
from .analysis.indicators.windows.sample import Sample, WithheldError

__all__ = [
    "LIKE_PACE",
    "ONE_WALK",
    "WITHIN_BOUTS",
    "Entry",
    "Estimate",
    "Output",
    "Sample",
    "Signal",
    "Stand",
    "StandingEntry",
    "Window",
    "WithheldError",
    "mean_of",
]
