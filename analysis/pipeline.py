"""The engines in a row, as the agents run them, for one subject and with no broker between."""

from collections.abc import Callable

from ..schemas.alert_settings import AlertSettings
from ..schemas.cycles import IndicatorInput
from ..schemas.messages import Message, ModelUpdate, Samples
from ..schemas.models import Model
from ..schemas.results import Origin
from .gait.engine import GaitEngine, GaitOutput
from .gait.pulse import with_pulse
from .indicators.engine import IndicatorEngine
from .trends.engine import Input, TrendEngine


class Pipeline:
    def __init__(self, origin: Origin, model: Model | None = None, alert_settings: AlertSettings | None = None) -> None:
        self.gait = GaitEngine.start(origin)
        self.gait.feed(ModelUpdate(subject=origin.subject, model=model))
        self.indicators = IndicatorEngine(origin)
        self.trends, self.alert_settings = TrendEngine(origin), alert_settings or AlertSettings()

    def feed(self, message: Message, arrived_us: int | None = None) -> GaitOutput:
        return self.run(lambda: self.gait.feed(message, arrived_us), on_samples=isinstance(message, Samples))

    def run(self, act: Callable[[], GaitOutput], *, on_samples: bool = False) -> GaitOutput:
        """The gait engine's output when it acts, with what the later engines make of it added to its results."""
        out, links = with_pulse(self.gait, act, on_samples=on_samples)
        passed_on: list[object] = []
        for link in links:
            indicators = self.indicators.feed(link) if isinstance(link, IndicatorInput) else []
            out.results += indicators
            passed_on += [*indicators, link]
        for item in passed_on:
            if isinstance(item, Input):
                out.results += self.trends.feed(item, self.alert_settings)
        return out
