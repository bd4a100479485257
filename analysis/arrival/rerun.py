"""Feeds fresh engines with a subject's samples in the order of time, as if they had come that way."""

import logging
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from ...schemas.alert_settings import AlertSettings
from ...schemas.errors import MessageError
from ...schemas.findings import Finding
from ...schemas.instants import MINUTE_US, SECOND_US, local_day, to_us
from ...schemas.messages import MAX_AHEAD_US, End, ModelUpdate, ProfileUpdate, Rows
from ...schemas.models import Model
from ...schemas.results import Origin
from ..gait.engine import GaitOutput
from ..pipeline import Pipeline
from .accounts import REDEEMED, Counts, add_count
from .devices import Decision
from .journal import Journal, Terms
from .pieces import Arrival, Piece
from .stale import Stale, with_doubt

log = logging.getLogger(__name__)

SEAMLESS_US = to_us(2)  # Samples that go on this soon show that an end after late samples was not meant for them.
_JOIN_US = to_us(5)  # The engine is twice as fast on blocks of this length, and sensors stay well within 10 s.
_REPORT_EVERY_US = 10 * MINUTE_US


def count_minute(counts: Counts, journal: Journal, decisions: list[Decision], unused: list[Piece]) -> None:
    for piece, n_repeated, n_refused in [(one.piece, one.n_repeated, one.n_refused) for one in decisions]:
        day = _day_of(journal, piece)
        for what, n_samples in (("arrived", piece.size), ("repeated", n_repeated), ("other_device", n_refused)):
            add_count(counts, day, what, n_samples)
        if piece.rows.first_us - piece.corrected_by_us > piece.arrival[0] + MAX_AHEAD_US >= piece.rows.first_us:
            arrived = local_day(piece.arrival[0], journal.terms_of(piece).profile.zone).isoformat()
            add_count(counts, day, REDEEMED + arrived, piece.size)
    for piece in unused:
        for what in ("arrived", piece.unused or "invalid"):
            add_count(counts, _day_of(journal, piece), what, piece.size)


def _day_of(journal: Journal, piece: Piece) -> str:
    return local_day(piece.rows.first_us, journal.terms_of(piece).profile.zone).isoformat()


class Rerun:
    def __init__(
        self,
        origin: Origin,
        journal: Journal,
        model_of: Callable[[Arrival], Model | None],
        start_us: int,
        alert_settings: AlertSettings | None = None,
    ) -> None:
        self.pipeline = Pipeline(origin, alert_settings=alert_settings)
        self.refused: Counts = {}
        self.doubted: list[Stale] = []
        self._origin, self._journal, self._model_of = origin, journal, model_of
        self._terms = Terms()
        self._ends = sorted(time_us for time_us in journal.ends if time_us >= start_us)
        self._head_us: int | None = None  # Since the last end.
        self._uploads_us: dict[str, int] = {}
        self._clash_us: dict[str, int] = {}

    def feed(self, decisions: list[Decision]) -> Iterator[GaitOutput]:
        """One minute."""
        for piece, *_, site in decisions:
            if site and (slot_us := piece.rows.first_us // _REPORT_EVERY_US) != self._clash_us.get(site):
                self._clash_us[site] = slot_us
                detail = (
                    "Its samples repeat earlier times with other values, and only one set is used. Its clock was set "
                    "back, or two devices send for this place without giving their names."
                )
                row = Finding(piece.rows.first_us, site, "clock_jump", detail).record(self._origin)
                yield self.pipeline.run(partial(GaitOutput, [row]), on_samples=True)
        kept = sorted((part for one in decisions for part in one.kept), key=lambda part: part.rows.first_us)
        for piece, terms in self._joined(kept):
            yield from self._end_before(piece)
            yield from self.follow(terms)
            yield self._take(piece)

    def follow(self, terms: Terms) -> Iterator[GaitOutput]:
        old, self._terms, subject = self._terms, terms, self._origin.subject
        if terms.profile != old.profile:
            yield self.pipeline.feed(ProfileUpdate(subject=subject, profile=terms.profile))
        if terms.model != old.model:
            yield self.pipeline.feed(ModelUpdate(subject=subject, model=terms.model and self._model_of(terms.model)))

    def end(self, until_us: int, *, in_any_case: bool = False) -> Iterator[GaitOutput]:
        """Close the recording, if the journal says that it ended by this time."""
        if self._head_us is not None and (in_any_case or any(self._head_us <= t <= until_us for t in self._ends)):
            self._head_us = None
            yield self._counted(self.pipeline.feed(End(subject=self._origin.subject)))

    def pause(self) -> GaitOutput:
        return self._counted(self.pipeline.run(self.pipeline.gait.pause))

    def skip_to(self, time_us: int) -> GaitOutput:
        return self._counted(self.pipeline.run(partial(self.pipeline.gait.skip_to, time_us)))

    def _end_before(self, piece: Piece) -> Iterator[GaitOutput]:
        first_us = piece.rows.first_us
        while self._ends and self._ends[0] < first_us:
            end_us = self._ends.pop(0)
            goes_on = first_us - end_us <= SEAMLESS_US
            is_same_upload = self._uploads_us.get(piece.upload, end_us - MINUTE_US) > end_us - SECOND_US
            # The upload that it names may be a resend, or withdrawn, or from the device that does not count.
            is_unused = (upload := self._journal.ended_uploads.get(end_us)) and upload not in self._uploads_us
            is_void = goes_on and (is_same_upload or is_unused or not self._journal.ends[end_us])
            if self._head_us is not None and self._head_us <= end_us and not is_void:
                yield from self.end(end_us, in_any_case=True)

    def _take(self, piece: Piece) -> GaitOutput:
        last_us = piece.rows.last_us
        self._head_us = max(last_us, self._head_us or last_us)
        if piece.upload:
            self._uploads_us = {name: t for name, t in self._uploads_us.items() if t > last_us - MINUTE_US}
            self._uploads_us[piece.upload] = last_us
        engine = self.pipeline.gait
        try:
            return self._counted(self.pipeline.run(partial(engine.take, piece.rows, piece.rate_hz), on_samples=True))
        except (MemoryError, OSError):
            raise
        except Exception as error:
            if not isinstance(error, MessageError):
                log.exception("The analysis failed, and starts afresh.")
                engine.recover()
            add_count(self.refused, _day_of(self._journal, piece), "invalid", piece.size)
            return GaitOutput()

    def _counted(self, output: GaitOutput) -> GaitOutput:
        for refusal in output.refusals:
            piece = Piece(refusal.samples.unpack()[0])
            day = local_day(piece.rows.first_us, self._terms.profile.zone).isoformat()
            add_count(self.refused, day, "clock_jump", piece.size)
            self.doubted = with_doubt(self.doubted, piece)
        return output

    def _joined(self, pieces: Iterable[Piece]) -> list[tuple[Piece, Terms]]:
        """Each sensor's blocks that follow on each other, as longer ones."""
        groups: list[tuple[list[Piece], Terms]] = []
        growing: dict[tuple[str, ...], tuple[list[Piece], Terms]] = {}
        for piece in pieces:
            terms, group = self._journal.terms_of(piece), growing.get(piece.rows.channels)
            if group and group[1] is terms and self._follows(group[0], piece):
                group[0].append(piece)
            else:
                growing[piece.rows.channels] = group = ([piece], terms)
                groups.append(group)
        return [(_as_one(group), terms) for group, terms in groups]

    def _follows(self, group: list[Piece], piece: Piece) -> bool:
        """Not where a declared rate is wrong: the engine must see those blocks as they were."""
        last, first_us = group[-1], piece.rows.first_us
        step_us = SECOND_US / last.rate_hz if last.rate_hz else None
        return (
            piece.rows.last_us // _JOIN_US == group[0].rows.first_us // _JOIN_US
            and (piece.rate_hz, piece.upload) == (last.rate_hz, last.upload)
            and first_us > last.rows.last_us
            and (step_us is None or abs(first_us - last.rows.last_us - step_us) < step_us / 2)
            and last.rows.last_us not in self._journal.ends
        )


def _as_one(group: list[Piece]) -> Piece:
    if len(group) == 1:
        return group[0]
    first = group[0]
    times_us = np.concatenate([one.rows.times_us for one in group])
    values = np.concatenate([one.rows.values for one in group])
    return Piece(Rows(first.rows.channels, times_us, values), first.arrival, first.rate_hz, first.device, first.upload)
