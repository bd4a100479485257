"""The indicator agent: strides in, rolling indicators out."""

import logging

import msgspec

from ..analysis.indicators.engine import IndicatorEngine
from ..schemas.controls import Erase
from ..schemas.cycles import Cycle, IndicatorInput, RecordingEnded
from ..schemas.results import Origin
from ..schemas.topics import CYCLES, TRENDS
from .runtime.engines import Engines
from .runtime.outbox import Delivery, Outbox
from .runtime.stage import Stage, decode_batch

log = logging.getLogger(__name__)

_CHECKPOINT_S = 60.0  # Its snapshots are large, and replaying strides is cheap.


class IndicatorStage(Stage):
    consumes = (CYCLES,)
    produces = TRENDS
    is_slow = True

    def restore(self, snapshots: dict[str, bytes]) -> None:
        self._engines = Engines(snapshots, IndicatorEngine.restore, may_shelve=lambda _: True)

    def handle(self, delivery: Delivery, outbox: Outbox) -> None:
        for link in decode_batch(delivery, outbox):
            if isinstance(link, IndicatorInput):
                self._analyse(link, delivery, outbox)
            elif isinstance(link, Erase):
                self._engines.remove(f"{link.subject}/{link.setting}")
            if isinstance(link, RecordingEnded) or not isinstance(link, IndicatorInput):
                outbox.onward.append(link)

    def _analyse(self, item: IndicatorInput, delivery: Delivery, outbox: Outbox) -> None:
        about = item.stride if isinstance(item, Cycle) else item
        origin = Origin(about.subject, about.setting)
        key = "/".join(origin)
        engine = self._engines.edit(key, lambda: IndicatorEngine(origin))
        try:
            outbox.publish(engine.feed(item))
        except (MemoryError, OSError):
            raise  # Not the stride's fault.
        except Exception as error:
            log.exception("An indicator failed at %s, offset %d", self.partition, delivery.offset)
            self._engines.remove(key)
            detail = f"An indicator failed, and this subject's windows start afresh: {error!r}"
            outbox.reject(delivery, origin.subject, "analysis_error", detail, msgspec.msgpack.encode(item))
        if isinstance(item, RecordingEnded):
            self._engines.remove(key)

    def on_timer(self, outbox: Outbox) -> None:
        self._engines.shelve_idle()

    def wants_checkpoint(self, age_s: float, idle_s: float) -> bool:
        return age_s >= _CHECKPOINT_S

    def checkpoint(self, offset: int) -> dict[str, bytes | None]:
        return self._engines.checkpoint()
