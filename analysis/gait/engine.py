"""The gait engine: one subject's messages in; events, strides, bouts and quality records out."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import msgspec

from ...kernels.grid import CELL_US
from ...schemas import snapshots
from ...schemas.cycles import IndicatorInput, RecordingEnded
from ...schemas.errors import Reason
from ...schemas.findings import Finding
from ...schemas.instants import DAY_US, show_time, to_us
from ...schemas.messages import Block, End, Message, ModelUpdate, ProfileUpdate, Rows, Samples
from ...schemas.models import Model
from ...schemas.results import Origin, Result
from ...schemas.subjects import Profile
from .health.clocks import Clocks
from .restarts import Restarts
from .timing.gate import ClockGate, Verdict, leaps_into_the_future
from .timing.limits import BREAK_US, HOLD_US
from .timing.offsets import on_one_clock
from .timing.timeline import Timeline
from .walk import Walk

_SET_BACK_US = to_us(60)  # From one block to the next, further back than this is a clock and not a slow network.

_Update = TypeVar("_Update")


class Refusal(NamedTuple):
    """Samples that were not used, as a message that could be sent again. Its times include any clock offset."""

    reason: Reason
    detail: str
    samples: Samples

    @classmethod
    def of(cls, origin: Origin, reason: Reason, rows: Rows, cause: str) -> "Refusal":
        detail = f"{len(rows.times_us)} samples from {show_time(rows.first_us)} {cause}."
        return cls(reason, detail, Samples(subject=origin.subject, blocks=[Block.pack(*rows)]))


@dataclass
class GaitOutput:
    results: list[Result] = field(default_factory=list)
    for_indicators: list[IndicatorInput] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    restarts_at: list[tuple[int, int]] = field(default_factory=list)  # How long the first two lists were after each.
    n_samples: int = 0
    resent: list[Rows] = field(default_factory=list)  # At times that were had already. The values may differ.

    @property
    def n_resent(self) -> int:
        return sum(len(rows.times_us) for rows in self.resent)

    def extend(self, items: list[Result | IndicatorInput]) -> None:
        for item in items:
            if isinstance(item, Result):
                self.results.append(item)
            else:
                self.for_indicators.append(item)


class GaitEngine(msgspec.Struct):
    """Results depend only on the ordered samples: not on how they were cut, nor on a snapshot and restore."""

    walk: Walk
    gate: ClockGate = msgspec.field(default_factory=ClockGate)
    clocks: Clocks = msgspec.field(default_factory=Clocks)
    timeline: Timeline = msgspec.field(default_factory=Timeline)
    profile: Profile = msgspec.field(default_factory=Profile)
    # Profiles that wait for the analysis to reach the samples they followed: the first cell of each.
    next_profiles: list[tuple[int, Profile]] = []
    model: Model | None = None  # None is the default model.
    next_models: list[tuple[int, Model | None]] = []
    last_sample_us: int | None = None  # Of the last message. None while the subject is silent.
    paused_us: int | None = None  # The newest sample, when all was last closed.
    restarts: Restarts = msgspec.field(default_factory=Restarts)

    @classmethod
    def start(cls, origin: Origin) -> "GaitEngine":
        return cls(Walk(origin))

    @classmethod
    def restore(cls, snapshot: bytes) -> "GaitEngine":
        return snapshots.load(snapshot, cls)

    def snapshot(self) -> bytes:
        return snapshots.dump(self)

    @property
    def newest_profile(self) -> Profile:
        return self.next_profiles[-1][1] if self.next_profiles else self.profile

    @property
    def newest_model(self) -> Model | None:
        return self.next_models[-1][1] if self.next_models else self.model

    @property
    def is_paused(self) -> bool:
        return self.paused_us is not None and self.paused_us == self.timeline.head_us

    def feed(self, message: Message, arrived_us: int | None = None) -> GaitOutput:
        """Raises `MessageError`, with the state untouched, if the message is unusable.

        `arrived_us` is when the broker took it, which a replay finds the same. A file has no such time.
        """
        out = GaitOutput()
        if isinstance(message, Samples):
            self._take_samples(message, arrived_us, out)
        elif isinstance(message, ProfileUpdate):
            self.next_profiles = self._queue(self.next_profiles, message.profile)
        elif isinstance(message, ModelUpdate):
            self.next_models = self._queue(self.next_models, message.model)
        elif isinstance(message, End):
            self._pause(out)
            self.clocks.pause()
            self.walk = Walk(self.walk.origin)
            out.for_indicators.append(RecordingEnded(*self.walk.origin))
        elif message.last_sample_us == self.last_sample_us:
            self._pause(out)
        return out

    def take(self, rows: Rows, rate_hz: float | None, arrived_us: int | None = None) -> GaitOutput:
        """As `feed`, for a block to which the clock offsets have been added."""
        out = GaitOutput(n_samples=len(rows.times_us))
        self.timeline.check_room([rows])
        self._take_rows(rows, rate_hz, arrived_us, out, usual_gap_us=DAY_US)
        return out

    def pause(self) -> GaitOutput:
        """Close all that is open, since no more samples are expected soon."""
        self._pause(out := GaitOutput())
        return out

    def skip_to(self, time_us: int) -> GaitOutput:
        """Do what the next samples would lead to, if they came no sooner than this."""
        self._pause(out := GaitOutput())
        self._restart_if_due(time_us, self.timeline.cell, out)
        return out

    def recover(self) -> None:
        """Start afresh after `feed` failed half-way. What was covered stays covered, so nothing is reported twice."""
        self.walk, self.gate = Walk(self.walk.origin), ClockGate()
        if (head_us := self.timeline.head_us) is not None:
            self.timeline.cell = max(self.timeline.cell, head_us // CELL_US)
            self.timeline.forget(head_us + 1)

    def _queue(self, waiting: list[tuple[int, _Update]], update: _Update) -> list[tuple[int, _Update]]:
        head_us = self.timeline.head_us
        cell = self.timeline.cell if head_us is None else head_us // CELL_US + 1
        return [*(earlier for earlier in waiting if earlier[0] < cell), (cell, update)]

    def _take_samples(self, message: Samples, arrived_us: int | None, out: GaitOutput) -> None:
        offsets_s = self.newest_profile.clock_offset_s
        parts: list[Rows] = []
        rates_hz: list[float | None] = []
        for block, rows in zip(message.blocks, message.unpack(), strict=True):
            out.n_samples += len(rows.times_us)
            for part in on_one_clock(rows, offsets_s):
                parts.append(part)
                rates_hz.append(block.rate_hz)
        self.timeline.check_room(parts)
        for rows, rate_hz in zip(parts, rates_hz, strict=True):
            self._take_rows(rows, rate_hz, arrived_us, out)

    def _take_rows(
        self, rows: Rows, rate_hz: float | None, arrived_us: int | None, out: GaitOutput, usual_gap_us: float = math.inf
    ) -> None:
        """Unlike in one file, days without samples are usual in a stream, and no sign of a wrong clock."""
        if leaps_into_the_future(rows, self.timeline.head_us, arrived_us):
            self._refuse_jump("clock_jump", rows, "are dated over a day after they arrived", out)
        else:
            if findings := self.clocks.check(rows, rate_hz):
                self._report([one for one in findings if rows.first_us - one.time_us < usual_gap_us], out)
            self._apply(self.gate.admit(rows, self.timeline.head_us), out)
        self.last_sample_us = rows.last_us

    def _apply(self, verdict: Verdict, out: GaitOutput) -> None:
        doubted = verdict.doubted
        for rows in verdict.believed:
            if self.timeline.head_us is not None and rows.first_us - self.timeline.head_us > BREAK_US:
                self._close(out)
                self._restart_if_due(rows.first_us - HOLD_US, self.timeline.cell, out)
            if n_rewritten := self.clocks.rewritten_rows(rows):
                self._refuse_jump(
                    "clock_jump", rows.take(slice(n_rewritten)), "repeat earlier times with other values", out
                )
            if n_rewritten < len(rows.times_us):
                doubted += self._store(rows.take(slice(n_rewritten, None)) if n_rewritten else rows, out)
                self._analyse(out)
        for rows in doubted:
            self._refuse_jump("clock_jump", rows, "are at a time that too few others confirm", out)

    def _store(self, rows: Rows, out: GaitOutput) -> list[Rows]:
        """Returns the earlier samples whose timestamps now turn out to be wrong."""
        stored = self.timeline.add(rows)
        if stored.resent is not None and stored.resent.any():
            out.resent.append(rows.take(stored.resent))
        if stored.late is not None and stored.late.any():
            late, cause = (
                rows.take(stored.late),
                f"came after the analysis had reached {show_time(self.timeline.now_us)}",
            )
            if self.last_sample_us is not None and self.last_sample_us - late.first_us > _SET_BACK_US:
                self._refuse_jump("too_late", late, cause, out)
            else:
                out.refusals.append(Refusal.of(self.walk.origin, "too_late", late, cause))
        return stored.strays

    def _refuse_jump(self, reason: Reason, rows: Rows, cause: str, out: GaitOutput) -> None:
        """Refuse samples, and tell the clinic as well as the sender that this sensor's clock jumped."""
        out.refusals.append(refusal := Refusal.of(self.walk.origin, reason, rows, cause))
        if (head_us := self.timeline.head_us) is not None:
            self._report(self.clocks.report_jump(rows, head_us, f"{refusal.detail} They are not used."), out)

    def _report(self, findings: list[Finding], out: GaitOutput) -> None:
        for finding in findings:
            out.results.append(finding.record(self.walk.origin))

    def _analyse(self, out: GaitOutput, *, to_the_end: bool = False) -> None:
        for start, stop in self.timeline.advance(to_the_end=to_the_end):
            while start < stop:
                while self.next_profiles and self.next_profiles[0][0] <= start:
                    zone_name, self.profile = self.profile.timezone, self.next_profiles.pop(0)[1]
                    if self.profile.timezone != zone_name:
                        self.restarts.midnight_us = None
                if self.restarts.midnight_us is None:
                    self.restarts.plan(start * CELL_US, self.profile.zone)
                self._restart_if_due(start * CELL_US, start, out)
                while self.next_models and self.next_models[0][0] <= start:
                    cell, self.model = self.next_models.pop(0)
                    self.walk.intents.use_new_model(cell * CELL_US)
                until = stop
                for waiting in (self.next_profiles, self.next_models):
                    until = min(until, waiting[0][0]) if waiting else until
                until = self.restarts.watch(self.timeline, start, until)
                out.extend(self.walk.advance(self.timeline, start, until, self.profile, self.model))
                start = until
        self.timeline.forget(self.timeline.now_us - self.walk.history_us)

    def _restart_if_due(self, now_us: int, cell: int, out: GaitOutput) -> None:
        """`cell` is the first that has not been analysed."""
        if now_us < self.restarts.due_us or (restart_us := self.restarts.take_due(now_us, self.profile.zone)) is None:
            return
        if not self.is_paused:
            out.extend(self.walk.pause(msgspec.structs.replace(self.timeline, cell=cell), self.profile, self.model))
        self.walk = Walk(self.walk.origin)
        out.for_indicators.append(RecordingEnded(*self.walk.origin, restart_us))
        out.restarts_at.append((len(out.results), len(out.for_indicators)))

    def _pause(self, out: GaitOutput) -> None:
        self._apply(self.gate.drain(self.timeline.head_us), out)
        self._close(out)
        self.last_sample_us = None

    def _close(self, out: GaitOutput) -> None:
        if not self.is_paused:
            self._analyse(out, to_the_end=True)
            out.extend(self.walk.pause(self.timeline, self.profile, self.model))
            self.timeline.forget(self.timeline.now_us + CELL_US)
            self.paused_us = self.timeline.head_us
