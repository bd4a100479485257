"""The indicator agent: strides in, rolling indicators out."""

import logging
from typing import cast

import msgspec

from ..analysis.indicators.engine import IndicatorEngine
from ..schemas.chain import EncodedResult, Replacement
from ..schemas.controls import Erase
from ..schemas.cycles import Cycle, IndicatorInput, RecordingEnded
from ..schemas.instants import from_datetime
from ..schemas.results import Origin
from ..schemas.topics import CYCLES, TRENDS
from .runtime.engines import Engines
from .runtime.outbox import Delivery, Outbox
from .runtime.stage import Stage, decode_batch

log = logging.getLogger(__name__)

_CHECKPOINT_S = 60.0  # Its snapshots are large, and replaying strides is cheap.


class LiveIndicators(IndicatorEngine):
    """After a healing, rows up to `quiet_until_us` may overlap published ones, and go only to the archive."""

    generation: int = 0
    quiet_until_us: int = 0


class IndicatorStage(Stage):
    consumes = (CYCLES,)
    produces = TRENDS
    is_slow = True

    def restore(self, snapshots: dict[str, bytes]) -> None:
        self._engines = Engines(snapshots, _restore, may_shelve=lambda _: True)

    def handle(self, delivery: Delivery, outbox: Outbox) -> None:
        for link in decode_batch(delivery, outbox):
            if isinstance(link, IndicatorInput):
                self._analyse(link, delivery, outbox)
            elif isinstance(link, Erase):
                self._engines.remove(f"{link.subject}/{link.setting}")
            elif isinstance(link, Replacement) and link.is_open:
                self._go_on_with(link)
                link = msgspec.structs.replace(link, indicators=b"")
            if isinstance(link, RecordingEnded) or not isinstance(link, IndicatorInput):
                outbox.onward.append(link)

    def _analyse(self, item: IndicatorInput, delivery: Delivery, outbox: Outbox) -> None:
        about = item.stride if isinstance(item, Cycle) else item
        origin = Origin(about.subject, about.setting)
        key = "/".join(origin)
        engine = self._engines.edit(key, lambda: LiveIndicators(origin))
        try:
            for result in engine.feed(item):
                if engine.generation and from_datetime(getattr(result, result.dated_by)) <= engine.quiet_until_us:
                    outbox.onward.append(EncodedResult(result.table, msgspec.json.encode(result), engine.generation))
                else:
                    outbox.publish((result,))
        except (MemoryError, OSError):
            raise  # Not the stride's fault.
        except Exception as error:
            log.exception("An indicator failed at %s, offset %d", self.partition, delivery.offset)
            self._engines.remove(key)
            detail = f"An indicator failed, and this subject's windows start afresh: {error!r}"
            outbox.reject(delivery, origin.subject, "analysis_error", detail, msgspec.msgpack.encode(item))
        if isinstance(item, RecordingEnded) and not engine.generation:
            self._engines.remove(key)

    def _go_on_with(self, replacement: Replacement) -> None:
        self._engines.remove(key := f"{replacement.subject}/{replacement.setting}")
        engine = self._engines.edit(key, lambda: _restore(replacement.indicators))
        engine.generation, engine.quiet_until_us = replacement.generation, replacement.quiet_until_us

    def on_timer(self, outbox: Outbox) -> None:
        self._engines.shelve_idle()
        while self._engines.set_aside:
            subject, detail = (
                self._engines.set_aside.pop().partition("/")[0],
                "Its windows grew too large, and start afresh.",
            )
            outbox.reject(Delivery(self.partition, -1, None, b"", 0.0), subject, "too_large", detail)

    def wants_checkpoint(self, age_s: float, idle_s: float) -> bool:
        return age_s >= _CHECKPOINT_S

    def checkpoint(self, offset: int) -> dict[str, bytes | None]:
        return self._engines.checkpoint()


def _restore(snapshot: bytes) -> LiveIndicators:
    return cast(LiveIndicators, LiveIndicators.restore(snapshot))
