"""What a bank would be shown in a recording. It comes from the engine itself, so training and serving cannot differ."""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec import field

from ....kernels.compiled import Floats
from ....schemas.messages import Message
from ....schemas.models import Bank, Model
from ....schemas.results import Origin
from ..engine import GaitEngine, GaitOutput
from ..events.detector import Footfall
from ..walk import Walk
from .calibrated import Calibrated
from .networks import Choice
from .windows import MAX_AGE_US


class Example(NamedTuple):
    event: Footfall
    features: Floats  # With a NaN where a signal had a gap.
    usual: Choice  # The default model's.


class _Recorder(Calibrated):
    examples: list[Example] = field(default_factory=list)

    def decide(self, model: Model, event: Footfall, now_us: int, usual: Choice) -> None:
        if model.bank and now_us - event.time_us <= MAX_AGE_US and event.side != "unknown":
            self.examples.append(Example(event, self.windows.features(model.bank, event.time_us), usual))


class _RecordingEngine(GaitEngine):
    examples: list[Example] = field(default_factory=list)

    def _restart_if_due(self, now_us: int, cell: int, out: GaitOutput) -> None:
        """It comes before every step of the analysis, and so after each midnight or break that drops the recorder."""
        super()._restart_if_due(now_us, cell, out)
        if not isinstance(self.walk.intents.calibrated, _Recorder):
            self.walk.intents.calibrated = _Recorder(examples=self.examples)


def examples_in(messages: Iterable[Message], origin: Origin, bank: Bank) -> list[Example]:
    """One recording's, in the order of deciding. `bank` gives the signals, and needs no classifiers."""
    engine = _RecordingEngine(Walk(origin), model=Model(name="recorder", bank=bank))
    for message in messages:
        engine.feed(message)
    return engine.examples
