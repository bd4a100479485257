"""Answers one question: whole days of one subject from the raw archive, as rows that wait for the archive agent."""

import time
from collections import Counter
from collections.abc import Iterable
from contextlib import closing

from msgspec import Struct

from ...analysis.arrival.accounts import Counts, add_count
from ...analysis.arrival.devices import Referee
from ...analysis.arrival.journal import BEFORE_ALL, NEVER_US, Journal
from ...analysis.arrival.pieces import Arrival, Piece
from ...analysis.arrival.rerun import Rerun, count_minute
from ...analysis.arrival.stale import Answer, Question, with_stale
from ...analysis.gait.engine import GaitOutput
from ...analysis.gait.restarts import MAX_DELAY_US
from ...archive.history import trend_history
from ...archive.jobs import OrderFolder
from ...archive.parquet import by_folder, encode_table, to_table
from ...archive.reader import Archive
from ...archive.spool import RawInput, Spool
from ...archive.staging import owner_of
from ...schemas.errands import Errand, pack
from ...schemas.errors import InputError
from ...schemas.history import Cause
from ...schemas.instants import DAY_US, MINUTE_US, from_datetime, local_day, show_time
from ...schemas.messages import MAX_AHEAD_US
from ...schemas.models import Model
from ...schemas.orders import Order, Selection
from ...schemas.results import COMPUTED_TABLES, Computed, Origin, Result
from ...schemas.topics import MAX_RECORD_BYTES
from .plan import Plan, Planner, utc_date

# The minute that decides the restart, and what tells a sensor that joins from one that was there.
_RUN_UP_US = 3 * MINUTE_US
_HELD_US = 30 * MINUTE_US  # Samples this far ahead of the live engine may only be waiting for another sensor's.
_ROWS_PER_FLUSH = 50_000
_MAX_ANSWER_BYTES = MAX_RECORD_BYTES * 3 // 4


class Assignment(Struct, frozen=True):
    origin: Origin
    question: Errand
    archive: str
    order_id: str
    writer: int  # The archive agent's partition for this subject,
    n_writers: int | None  # of so many.


def answer_to(assignment: Assignment) -> bytes:
    """Packed. Raises `OSError` if it is worth trying again. The order's folder stays only if the answer names it."""
    began_s, archive, question = time.process_time(), Archive(assignment.archive), assignment.question.unpack(Question)
    try:
        answer = _Job(assignment, question, archive).run()
    except InputError as error:
        answer = refusal(question, str(error).rstrip("."))
    answer.cpu_s = time.process_time() - began_s
    if len(packed := pack(answer)) > _MAX_ANSWER_BYTES:  # A lab's buffers. They are empty once it pauses.
        answer = Answer(outcome="unchanged", left=question.spans, cpu_s=answer.cpu_s + 1)
        packed = pack(answer)
    if not answer.order:
        OrderFolder(assignment.order_id).delete(archive.store)
    return packed


def refusal(question: Question, why: str) -> Answer:
    """Of the first span, so that the others still get their turn."""
    if not question.spans:
        return Answer(outcome="unchanged")
    span, zone = question.spans[0], question.journal.terms_at().profile.zone
    days = local_day(span.start_us, zone).isoformat(), local_day(span.end_us, zone).isoformat()
    answer = Answer(outcome="refused", why=why[:500], is_failure=True, days=days, left=question.spans[1:])
    answer.start_us, answer.end_us = span.start_us, span.end_us
    return answer


class _Job:
    def __init__(self, assignment: Assignment, question: Question, archive: Archive) -> None:
        self._assignment, self._question, self._archive = assignment, question, archive
        self._origin, self._raw = assignment.origin, RawInput(archive.store, assignment.origin)
        self._pending: list[Result] = []
        self._n_files: Counter[str] = Counter()
        self._last_us = NEVER_US

    def run(self) -> Answer:
        question, journal = self._question, self._question.journal
        if question.wants_audit:
            late = self._raw.late_spans(journal.since[0] if journal.since else question.as_of)
            backfill = trend_history(self._archive, self._origin)
            return Answer(outcome="unchanged", left=with_stale(question.spans, *late), backfill=backfill)
        # Days are added before the first span: its own, the one before, and the run-up for that.
        first_us = min(question.spans[0].start_us, question.restarted_us) - 3 * DAY_US
        if reaches_back := bool(journal.since and first_us < journal.since[1]):
            assert journal.since
            journal = journal.completed_by(self._raw.journal(before=journal.since[0]))
        with closing(Spool(self._raw, journal, question.as_of, with_untagged=reaches_back)) as spool:
            planner = Planner(self._origin, question, journal, spool, self._archive)
            if not (plan := planner.plan()):
                return Answer(outcome="unchanged")
            cause: Cause = next((span.cause for span in plan.spans if span.cause != "late_samples"), "late_samples")
            first_day = _day_of(plan.start_us + DAY_US // 2, journal)
            days = first_day, "9999" if plan.is_open else _day_of(plan.end_us - DAY_US // 2, journal)
            answer = Answer(outcome="refused", start_us=plan.start_us, end_us=plan.end_us, days=days, cause=cause)
            answer.left = plan.left
            if not plan.is_possible:
                answer.why = (
                    "the raw archive lacks samples that its results rest on. They have expired, or came before it was "
                    "turned on"
                )
            elif planner.changes_nothing(plan.spans):
                answer.outcome = "unchanged"
                answer.left = planner.after(question.spans, plan.end_us, has_changed=False) if plan.left else []
                self._go_through(plan, spool, journal, answer, plan.start_us, plan.end_us, None)
            else:
                self._replace(plan, planner, spool, journal, answer)
            return answer

    def _replace(self, plan: Plan, planner: Planner, spool: Spool, journal: Journal, answer: Answer) -> None:
        question = self._question
        from_us = plan.start_us if planner.restarts_at(plan.start_us) else planner.midnight_us(plan.start_us, -1)
        from_us -= _RUN_UP_US
        to_us = plan.end_us + MINUTE_US + (0 if plan.is_open or planner.restarts_at(plan.end_us) else MAX_DELAY_US)
        rerun = Rerun(self._origin, journal, self._model, from_us)
        self._keep(plan, rerun.follow(journal.terms_at(plan.start_us)))
        referee = self._go_through(plan, spool, journal, answer, from_us, to_us, rerun)
        pipeline = rerun.pipeline
        if plan.is_open:
            self._keep(plan, rerun.end(question.until_us, in_any_case=question.state == "ended"))
            self._keep(plan, [] if question.state == "open" else [rerun.pause()])
            answer.gait, answer.indicators = pipeline.gait.snapshot(), pipeline.indicators.snapshot()
            answer.doubted = rerun.doubted
            answer.holders, answer.end_us = referee.holders, max(self._last_us, plan.start_us) + MINUTE_US
        else:
            self._keep(plan, rerun.end(to_us))
            self._keep(plan, [rerun.skip_to(to_us + MINUTE_US)])
        self._flush()
        for day, of_day in rerun.refused.items():
            for what, n_samples in of_day.items() if answer.days[0] <= day <= answer.days[1] else ():
                add_count(answer.counts, day, what, n_samples)
        answer.outcome, answer.order = "replaced", self._order(plan)
        answer.trends = pipeline.trends.digest(plan.start_us, None if plan.is_open else plan.end_us)
        answer.backfill = trend_history(self._archive, self._origin) if question.wants_backfill else b""

    def _go_through(
        self, plan: Plan, spool: Spool, journal: Journal, answer: Answer, from_us: int, to_us: int, rerun: Rerun | None
    ) -> Referee:
        """Count the samples of the plan's days, and feed those from `from_us` on to the engines."""
        referee, until_us = Referee(), self._question.until_us if plan.is_open else to_us
        since = min((span.suspect or self._question.as_of for span in plan.spans), default=BEFORE_ALL)
        for pieces, unused in spool.minutes(from_us, to_us):
            first_us = min(piece.rows.first_us for piece in (*pieces, *unused))
            if rerun and (rerun.pipeline.gait.restarts.last_us or NEVER_US) >= plan.end_us:
                break
            ahead = [piece for piece in pieces if piece.rows.first_us > until_us]
            decisions = referee.decide(pieces[: len(pieces) - len(ahead)], spool.run_us)
            if plan.start_us <= first_us < plan.end_us:
                count_minute(answer.counts, journal, decisions, [one for one in unused if not _is_misdated(one)])
                _count_ahead(answer.counts, journal, ahead, self._question)
                self._last_us = first_us + MINUTE_US
                if clash := next((one for one in decisions if one.clashes_at and one.piece.arrival >= since), None):
                    answer.why = answer.why or (
                        f"Samples of {clash.clashes_at} from {show_time(clash.piece.rows.first_us)} repeat earlier "
                        "times with other values. Only one set is used. Name each `device`, or set the clock."
                    )
            if rerun:
                self._keep(plan, rerun.feed(decisions))
        return referee

    def _model(self, arrival: Arrival) -> Model | None:
        return (None if arrival == BEFORE_ALL else self._raw.model(arrival)) or self._question.model

    def _keep(self, plan: Plan, outputs: Iterable[GaitOutput]) -> None:
        for output in outputs:
            for row in output.results:
                if (
                    isinstance(row, Computed)
                    and plan.start_us <= from_datetime(getattr(row, row.dated_by)) < plan.end_us
                ):
                    self._pending.append(row)
        if len(self._pending) >= _ROWS_PER_FLUSH:
            self._flush()

    def _flush(self) -> None:
        store, waiting = self._archive.store, OrderFolder(self._assignment.order_id)
        for folder, rows in by_folder(self._pending).items():
            store.write(waiting.waiting(folder, self._n_files[folder]), encode_table(to_table(rows)))
            self._n_files[folder] += 1
        self._pending = []
        if not store.exists(waiting.mark):
            raise InputError("its order was withdrawn")

    def _order(self, plan: Plan) -> Order:
        assignment, root = self._assignment, self._archive.store.path("")
        first, last = utc_date(plan.start_us), utc_date(plan.end_us)
        paths = (
            path for table in COMPUTED_TABLES for path in self._archive.files(table, first, last, self._origin.subject)
        )
        owners = {path.removeprefix(root): owner_of(path, assignment.n_writers) for path in paths}
        subject, setting = self._origin
        return Order(
            id=assignment.order_id,
            remove=Selection(subject=subject, setting=setting, tables=COMPUTED_TABLES, spans_us=[plan[:2]]),
            add=dict(self._n_files),
            adopts=[name for name, owner in owners.items() if owner is None],
            also_to=sorted({int(owner) for owner in owners.values() if owner} - {assignment.writer}),
        )


def _day_of(time_us: int, journal: Journal) -> str:
    return local_day(time_us, journal.zone_at(time_us)).isoformat()


def _is_misdated(piece: Piece) -> bool:
    """The gait agent counts those under the day on which they came."""
    return piece.rows.first_us > piece.arrival[0] + MAX_AHEAD_US


def _count_ahead(counts: Counts, journal: Journal, pieces: list[Piece], question: Question) -> None:
    """The live engine has refused these, or they wait there for more."""
    for piece in pieces:
        day, first_us = _day_of(piece.rows.first_us, journal), piece.rows.first_us
        if first_us <= question.until_us + _HELD_US or not _is_misdated(piece):
            add_count(counts, day, "arrived", piece.size)
            if any(span.start_us <= first_us <= span.end_us for span in question.doubted):
                add_count(counts, day, "clock_jump", piece.size)
