"""The trend agent: results in; days, weeks, alerts and subjects out."""

import logging
import time
from typing import NamedTuple, get_args

import msgspec

from ..analysis.trends.engine import Input, TrendEngine, Used
from ..recordings.alert_settings import read_alert_settings
from ..schemas.chain import Backfill, EncodedResult, Link, Pulse, Replacement, Review
from ..schemas.controls import Acknowledge, Control, Erase
from ..schemas.cycles import IndicatorInput
from ..schemas.instants import to_us
from ..schemas.results import Origin
from ..schemas.topics import ROWS, TRENDS
from .runtime.fleet_metrics import Status
from .runtime.outbox import Delivery, Outbox
from .runtime.stage import Stage, decode_batch
from .runtime.trend_engines import TrendEngines

log = logging.getLogger(__name__)

_CHECKPOINT_S = 60.0  # A snapshot holds a day's bouts, and replaying results is cheap.
LOOK_EVERY_S = 2.0
_ASK_AGAIN_S = 60.0
_DECODERS: dict[str, msgspec.json.Decoder[Used]] = {kind.table: msgspec.json.Decoder(kind) for kind in get_args(Used)}


class _Glance(NamedTuple):
    """All that the timer needs of an engine, so that an idle one can leave memory."""

    status: Status
    review_due_us: float


class TrendStage(Stage):
    consumes = (TRENDS,)
    produces = ROWS
    is_slow = False

    def restore(self, snapshots: dict[str, bytes]) -> None:
        self._alert_settings = read_alert_settings(self.settings.alert_settings)
        self._glances: dict[str, _Glance] = {}
        self._engines = TrendEngines(snapshots, self._take_up)
        self._looked_s = 0.0
        self._asked_s: dict[str, float] = {}
        # After an outage everyone seems quiet, until the agents before this one have caught up.
        self._reviews_from_s = time.monotonic() + self._alert_settings.quiet_s

    def _take_up(self, snapshot: bytes) -> TrendEngine:
        self._glance_at(engine := TrendEngine.restore(snapshot))
        return engine

    def _glance_at(self, engine: TrendEngine) -> None:
        if engine.record:
            self._glances["/".join(engine.origin)] = _Glance(
                _status(engine), engine.review_due_us(self._alert_settings)
            )

    def handle(self, delivery: Delivery, outbox: Outbox) -> None:
        for link in decode_batch(delivery, outbox):
            if isinstance(link, Replacement):
                outbox.onward.append(msgspec.structs.replace(link, trends=b"", indicators=b""))
            elif not isinstance(link, Pulse | Review | Backfill | IndicatorInput):
                outbox.onward.append(link)
            if isinstance(link, Erase):
                self._engines.remove(key := f"{link.subject}/{link.setting}")
                self._glances.pop(key, None)
            elif item := _read(link):
                self._follow(item, delivery, outbox)

    def _follow(self, item: Input, delivery: Delivery, outbox: Outbox) -> None:
        key, results = f"{item.subject}/{item.setting}", []
        # A review or an acknowledgement must not bring back a subject who was erased.
        if (is_known := key in self._engines) or not isinstance(item, Review | Control):
            engine = self._engines.edit(key, lambda: TrendEngine(Origin(item.subject, item.setting)))
            try:
                results = engine.feed(item, self._alert_settings, to_us(delivery.arrived_s))
            except (MemoryError, OSError):
                raise  # Not the result's fault.
            except Exception as error:
                log.exception("The trends failed at %s, offset %d", self.partition, delivery.offset)
                engine.recover()
                detail = f"The trends failed, and this subject's open day starts afresh: {error!r}"
                outbox.reject(delivery, item.subject, "analysis_error", detail, msgspec.msgpack.encode(item))
                return
            outbox.publish(results)
            outbox.observed.append((engine.cohort, item))
            if isinstance(item, Replacement | Backfill) and not (is_known or engine.record or results):
                self._engines.remove(key)  # Nor must one that brings nothing.
        if isinstance(item, Acknowledge) and not results:
            detail = f"There is no open alert {item.alert_id!r} to acknowledge. It may have been resolved meanwhile."
            outbox.reject(delivery, item.subject, "too_late", detail, msgspec.msgpack.encode(item))

    def on_timer(self, outbox: Outbox) -> None:
        if (now_s := time.monotonic()) - self._looked_s < LOOK_EVERY_S:
            return
        self._looked_s = now_s
        for engine in self._engines.by_key.values():
            self._glance_at(engine)
        self._engines.shelve_idle()
        self.metrics.fleet.report(self.partition, [glance.status for glance in self._glances.values()])
        if now_s < self._reviews_from_s:
            return
        now_us, asked_s, self._asked_s = to_us(time.time()), self._asked_s, {}
        for key, glance in self._glances.items():
            if now_us >= glance.review_due_us:
                is_under_way = key in asked_s and now_s - asked_s[key] < _ASK_AGAIN_S
                self._asked_s[key] = asked_s[key] if is_under_way else now_s
                if not is_under_way:
                    outbox.reviews.append(Review(*glance.status.origin, now_us))

    def wants_checkpoint(self, age_s: float, idle_s: float) -> bool:
        return age_s >= _CHECKPOINT_S

    def checkpoint(self, offset: int) -> dict[str, bytes | None]:
        return self._engines.checkpoint()

    def close(self) -> None:
        self.metrics.fleet.report(self.partition, [])


def _read(link: Link) -> Input | None:
    """Events, which are nearly half of all rows, pass unread."""
    if not isinstance(link, EncodedResult):
        return link if isinstance(link, Input) else None
    try:
        return _DECODERS[link.table].decode(link.text) if link.table in _DECODERS else None
    except msgspec.DecodeError:
        return None  # The archive agent rejects it.


def _status(engine: TrendEngine) -> Status:
    alerts = [(alert.kind, alert.state) for alert in engine.alerts.open.values()]
    return Status(engine.origin, engine.cohort, engine.last_us, alerts, engine.judged.columns if engine.judged else {})
