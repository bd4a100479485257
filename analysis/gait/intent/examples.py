"""What a bank would be shown in a recording. It comes from the engine itself, so training and serving cannot differ."""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec import field

from ....kernels.compiled import Floats
from ....schemas.messages import Message
from ....schemas.models import Bank, Model
from ....schemas.results import Origin
from ..engine import GaitEngine
from ..events.detector import Footfall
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


def examples_in(messages: Iterable[Message], origin: Origin, bank: Bank) -> list[Example]:
    """One recording's, in the order of deciding. `bank` gives the signals, and needs no classifiers."""
    engine, recorder = GaitEngine.start(origin), _Recorder()
    engine.model, engine.walk.intents.calibrated = Model(name="recorder", bank=bank), recorder
    for message in messages:
        engine.feed(message)
    return recorder.examples
