"""The indicator engine: one subject's strides in, rolling indicators out."""

import json
import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from ...schemas import snapshots
from ...schemas.channels import COUNTING_SOURCES, LEGS, Side, side_of
from ...schemas.cycles import Cycle, IndicatorInput, RecordingEnded, Standstill
from ...schemas.findings import Finding
from ...schemas.instants import from_datetime, to_datetime
from ...schemas.results import Indicator, Origin, Quality, Result
from .catalogue import PLUGIN_OF, PLUGINS, STANDING, WALKING
from .entry import Description, Entry, Estimate, Estimates, Gait
from .plugins import describe
from .windows.feet import OTHER_MODE
from .windows.history import Due, History
from .windows.sample import WithheldError
from .windows.stands import Stands
from .windows.steady import flaw_of, gait_of

log = logging.getLogger(__name__)

LACKING = "which this recording lacks"  # Ends the reason for an indicator that was never on offer.


class _Span(NamedTuple):
    """What the values of one computation have in common."""

    signal: str
    side: Side
    start_us: int
    end_us: int
    n_strides: int
    pooled: bool
    params: dict[str, object]


class IndicatorEngine(Struct):
    origin: Origin
    histories: dict[Gait, History] = {}
    plugin_histories: dict[str, dict[Gait, History]] = {}
    reasons: dict[str, str] = {}  # Why each value was withheld or doubted last time, so that a reason is not repeated.
    stands: Stands = field(default_factory=Stands)
    last_us: int | None = None  # The end of the last stride, or the last second of standing.
    counted_by: str | None = None  # The site of the last stride that was timed too roughly for any indicator.

    @classmethod
    def restore(cls, snapshot: bytes) -> "IndicatorEngine":
        """What was kept for a plug-in that has gone is dropped."""
        engine = snapshots.load(snapshot, cls)
        engine.plugin_histories = {name: kept for name, kept in engine.plugin_histories.items() if name in WALKING}
        engine.stands.keep_only({entry.name for entry in STANDING})
        return engine

    def snapshot(self) -> bytes:
        return snapshots.dump(self)

    def feed(self, item: IndicatorInput) -> list[Result]:
        if isinstance(item, RecordingEnded):
            histories = [pair for group in WALKING for pair in self._histories_of(group).items()]
            closing = [(due, gait) for gait, history in histories for due in history.close(gait)]
            records = [result for due, gait in closing for result in self._compute(due, gait)]
            records += self._explain_absences()
            self.histories, self.plugin_histories, self.stands = {}, {}, Stands()
            self.reasons, self.last_us, self.counted_by = {}, None, None
            return records
        records = self._stand(item) if isinstance(item, Standstill) else self._add(item)
        for plugin in PLUGINS:
            if plugin.failure and self.last_us is not None:
                records += self._blame(self.last_us, f"The plug-in {plugin.name} failed to load", plugin.failure)
        return records

    def _histories_of(self, group: str) -> dict[Gait, History]:
        return self.plugin_histories.setdefault(group, {}) if group else self.histories

    def _stand(self, second: Standstill) -> list[Result]:
        self.last_us = max(second.start_us, self.last_us or second.start_us)
        results: list[Result] = []
        for entry, stand, start_us, end_us, params in self.stands.add(second):
            span = _Span(stand.signal, side_of(stand.signal), start_us, end_us, 0, False, params)
            results += self._publish(entry, span, partial(entry.compute, stand))
        return results

    def _add(self, cycle: Cycle) -> list[Result]:
        stride, gait = cycle.stride, gait_of(cycle.stride)
        end_us = from_datetime(stride.end)
        self.last_us = max(end_us, self.last_us or end_us)
        results: list[Result] = []
        if stride.source in COUNTING_SOURCES:
            self.counted_by = stride.source
            return results
        for group in WALKING:
            histories = self._histories_of(group)
            for other, history in histories.items():
                if other != gait:
                    history.leave_out(stride.side, OTHER_MODE)
            if gait is not None:
                history = histories.get(gait) or histories.setdefault(gait, History(group))
                if flaw := flaw_of(stride):
                    history.leave_out(stride.side, flaw)
                else:
                    results += [result for due in history.add(cycle, gait) for result in self._compute(due, gait)]
        return results

    def _compute(self, due: Due, gait: Gait) -> list[Result]:
        computation, sample = due.computation, due.sample
        start_us, params = int(sample.rows["start_us"].min()), {"mode": gait, **due.params}
        span = _Span(computation.signal, computation.side, start_us, due.end_us, len(sample), due.pooled, params)
        return self._publish(computation.entry, span, partial(computation.entry.compute, sample))

    def _publish(self, entry: Description, span: _Span, compute: Callable[[], Estimate | Estimates]) -> list[Result]:
        """An error of a plug-in costs only the value that it was computing."""
        try:
            return list(self._rows(entry, span, compute))
        except (Exception, SystemExit) as error:
            if entry.name not in PLUGIN_OF:
                raise
            what = f"The plug-in {PLUGIN_OF[entry.name]} failed to compute {entry.name}"
            if records := self._blame(span.end_us, what, describe(error)):
                log.exception("%s.", what)
            return records

    def _blame(self, time_us: int, what: str, why: str) -> list[Result]:
        """Once in a recording, since an error's text can differ every time."""
        is_news = self._is_news(what, "failed")
        return [Finding(time_us, None, "plugin_failed", f"{what}: {why}.").record(self.origin)] if is_news else []

    def _rows(self, entry: Description, span: _Span, compute: Callable[[], Estimate | Estimates]) -> Iterator[Result]:
        try:
            with np.errstate(divide="ignore", invalid="ignore"):  # What is not finite is withheld below.
                found = compute()
        except WithheldError as why:
            found = {entry.name: why}
        except np.linalg.LinAlgError:
            found = Estimate(math.nan, {})
        if not isinstance(found, Estimate | Mapping):
            raise TypeError(f"`compute` must return an Estimate, and not {type(found).__name__}")
        estimates = {entry.name: found} if isinstance(found, Estimate) else found
        for name, unit, _ in entry.outputs:
            estimate = estimates.get(name)
            if not isinstance(estimate, Estimate | WithheldError | None):
                raise TypeError(f"{name} must be an Estimate, and not {type(estimate).__name__}")
            what = f"{name} of {span.signal}" + (f" ({span.side})" if span.side in LEGS else "")
            if isinstance(estimate, Estimate) and math.isfinite(estimate.value):
                yield self._indicator(name, unit, estimate, span, entry.version)
                if self._is_news(what, estimate.caution):
                    detail = f"Doubt {what}: {estimate.caution}."
                    yield Finding(span.end_us, None, "doubtful", detail).record(self.origin)
            elif estimate is not None:
                reason = "it is undefined for these data" if isinstance(estimate, Estimate) else str(estimate)
                if self._is_news(what, reason):
                    yield self._withheld(span.end_us, what, reason)

    def _is_news(self, what: str, reason: str | None) -> bool:
        last = self.reasons.pop(what, None)
        if reason:
            self.reasons[what] = reason
        return reason not in (None, last)

    def _indicator(self, name: str, unit: str, estimate: Estimate, span: _Span, version: int) -> Indicator:
        interval = estimate.interval if estimate.interval and all(map(math.isfinite, estimate.interval)) else None
        caution = {"caution": estimate.caution} if estimate.caution else {}
        revised = {"version": version} if version > 1 else {}
        params = json.dumps({**estimate.params, **span.params, **revised, **caution}, default=_plain)
        if "NaN" in params or "Infinity" in params:  # Not JSON.
            params = json.dumps(json.loads(params, parse_constant=lambda _: None))
        return Indicator(
            **self.origin.identify(Indicator, span.end_us, span.side, name, span.signal),
            time=to_datetime(span.end_us),
            name=name,
            signal=span.signal,
            side=span.side,
            value=float(estimate.value),
            unit=unit,
            ci_low=float(interval[0]) if interval else None,
            ci_high=float(interval[1]) if interval else None,
            n_strides=int(estimate.n_strides or span.n_strides),
            window_start=to_datetime(span.start_us),
            pooled=span.pooled,
            params=params,
        )

    def _explain_absences(self) -> list[Quality]:
        """Say why a recording ends without any value of an indicator: one record for each reason."""
        if self.last_us is None:
            return []
        histories = [history for group in WALKING for history in self._histories_of(group).values()]
        seen = [progress for history in histories for progress in history.progress.values()]
        started, filled = {p.name for p in seen}, {p.name for p in seen if p.n_strides}
        names: dict[str, dict[str, None]] = defaultdict(dict)
        for entry in chain.from_iterable(WALKING.values()):
            if entry.name not in filled:
                names[self._lack(entry, entry.name in started)][entry.name] = None
        for test in STANDING:
            if (longest_s := self.stands.longest_s.get(test.name)) is None:
                names[f"needs standing with {test.sensors}, {LACKING}"][test.name] = None
            elif longest_s < test.least_s:
                why = f"needs {test.least_s} s of unbroken standing, and there were {int(longest_s)}"
                names[why][test.name] = None
        return [
            self._withheld(self.last_us, ", ".join(group), f"{'each' if len(group) > 1 else 'it'} {why}")
            for why, group in names.items()
        ]

    def _lack(self, entry: Entry, has_signal: bool) -> str:
        kept = self._histories_of(PLUGIN_OF.get(entry.name, ""))
        histories = [history for gait, history in kept.items() if gait in entry.modes and history.feet]
        if not histories and self.counted_by:
            return f"needs strides that are timed more exactly than {self.counted_by} alone can"
        if not histories:
            modes = " or ".join("running" if mode == "run" else "level walking" for mode in entry.modes)
            return f"needs straight {modes}, {LACKING}"
        if not has_signal:
            return f"needs {entry.sensors}, {LACKING}"
        if entry.both_feet and all(history.has_unlike_legs for history in histories):
            return "needs the same kind of sensor on both legs"

        def n_strides(pooled_for: Entry | None) -> int:
            if entry.both_feet:
                return max(min(history.n_steady(leg, pooled_for) for leg in LEGS) for history in histories)
            return max(history.n_steady(side, pooled_for) for history in histories for side in history.feet)

        needs = f"needs {entry.window.first} steady strides of {'each' if entry.both_feet else 'one'} foot"
        if (n_steady := n_strides(None)) < entry.window.first:
            return f"{needs}, and there were {n_steady}"
        if entry.pooling and n_strides(entry) < entry.window.first:
            return f"{needs} {entry.pooling.wording}, and there were fewer"
        return f"{needs}, and too few had its signal"

    def _withheld(self, time_us: int, what: str, why: str) -> Quality:
        return Finding(time_us, None, "withheld", f"No {what}: {why}.").record(self.origin)


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"`params` cannot hold a {type(value).__name__}")
