"""The engines in a row, as the agents run them, for one subject and with no broker between."""

from ..schemas.alert_settings import AlertSettings
from ..schemas.chain import Pulse
from ..schemas.messages import Message, ModelUpdate
from ..schemas.models import Model
from ..schemas.results import Origin
from .gait.engine import GaitEngine, GaitOutput
from .gait.pulse import feed_with_pulse
from .indicators.engine import IndicatorEngine
from .trends.engine import Input, TrendEngine


class Pipeline:
    def __init__(self, origin: Origin, model: Model | None = None) -> None:
        self.gait = GaitEngine.start(origin)
        self.gait.feed(ModelUpdate(subject=origin.subject, model=model))
        self.indicators = IndicatorEngine(origin)
        self.trends, self.alert_settings = TrendEngine(origin), AlertSettings()

    def feed(self, message: Message, arrived_us: int | None = None) -> GaitOutput:
        """The gait engine's output, with what the later engines make of it added to its results."""
        out, links = feed_with_pulse(self.gait, message, arrived_us)
        passed_on: list[object] = [*out.results]
        for link in links:
            indicators = [] if isinstance(link, Pulse) else self.indicators.feed(link)
            out.results += indicators
            passed_on += [*indicators, link]
        for item in passed_on:
            if isinstance(item, Input):
                out.results += self.trends.feed(item, self.alert_settings)
        return out
