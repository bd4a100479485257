"""A subject's own bank at work."""

import math

import numpy as np
from msgspec import Struct, field

from ....kernels.grid import CELL_US
from ....schemas.findings import Finding
from ....schemas.instants import MIN_TIME_US, to_us
from ....schemas.models import Model
from ..events.detector import Footfall
from .loop import Loop
from .networks import Choice
from .windows import MAX_AGE_US, WINDOW_CELLS, Windows, columns_of

_REPORT_EVERY_US = to_us(600)
_MAX_NAMED = 6


class Calibrated(Struct):
    windows: Windows = field(default_factory=Windows)
    loop: Loop = field(default_factory=Loop)
    since_us: int = MIN_TIME_US  # When the model came. No earlier sample was kept for it.
    reported_us: int | None = None

    def decide(self, model: Model, event: Footfall, now_us: int, usual: Choice) -> Choice | Finding | None:
        """Anything but a choice leaves the decision to the default model, whose own choice is `usual`."""
        assert model.bank is not None
        if now_us - event.time_us > MAX_AGE_US or event.time_us - WINDOW_CELLS * CELL_US < self.since_us:
            return None
        features = self.windows.features(model.bank, event.time_us)
        if not math.isnan(features.sum()):
            return self.loop.decide(model.bank, event, features, usual)
        if self.reported_us is not None and now_us - self.reported_us < _REPORT_EVERY_US:
            return None
        self.reported_us = now_us
        missing = [signal for signal, at in columns_of(model.bank.signals).items() if np.isnan(features[at]).any()]
        names = ", ".join(missing[:_MAX_NAMED]) + (" and more" if len(missing) > _MAX_NAMED else "")
        sites = {signal.rpartition(".")[0] for signal in missing}
        detail = f"The model {model.name} lacks {names}. The default model decides while they are missing."
        return Finding(event.time_us, sites.pop() if len(sites) == 1 else None, "model_fallback", detail)
