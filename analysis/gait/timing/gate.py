"""Holds back samples that jump ahead in time, until enough of them agree that the jump is real."""

from msgspec import Struct

from ....schemas.instants import to_us
from ....schemas.messages import MAX_AHEAD_US, Rows
from .limits import HOLD_US, MAX_BUFFERED_VALUES

_NEAR_US = to_us(60)  # Believing a wrong jump of this size costs little.
_PLAUSIBLE_US = to_us(2)  # A stretch this long is no stray timestamp, though it may be one wrong message.
_MAX_CLAIMS = 2
# A block takes room beside its values: for its channels' names, and about this much for itself.
_BLOCK_BYTES, _MAX_CLAIM_BYTES = 64, 2**21


def leaps_into_the_future(rows: Rows, head_us: int | None, arrived_us: int | None) -> bool:
    """Such a time is never believed, however many samples agree: all correct ones would then come too late.

    A subject whose time began in the future, or ran there faster than the clock, is a replay or a simulation.
    """
    if head_us is None or arrived_us is None:
        return False
    return head_us <= arrived_us + MAX_AHEAD_US and rows.first_us > max(head_us, arrived_us) + MAX_AHEAD_US


def n_bytes_in(rows: Rows) -> int:
    """About what a block takes in a snapshot."""
    return _BLOCK_BYTES + rows.values.nbytes + rows.times_us.nbytes + sum(map(len, rows.channels))


class _Claim(Struct):
    """Blocks that agree on a new time."""

    start_us: int
    end_us: int
    blocks: list[Rows] = []
    n_values: int = 0
    n_bytes: int = 0

    def add(self, rows: Rows) -> None:
        self.blocks.append(rows)
        self.start_us = min(self.start_us, rows.first_us)
        self.end_us = max(self.end_us, rows.last_us)
        self.n_values += rows.values.size
        self.n_bytes += n_bytes_in(rows)

    def is_proven(self) -> bool:
        """Longer than any one message can be, or too large to hold any longer."""
        is_large = self.n_values > MAX_BUFFERED_VALUES // 8 or self.n_bytes > _MAX_CLAIM_BYTES
        return is_large or self.end_us - self.start_us > HOLD_US

    def is_plausible(self, head_us: int | None) -> bool:
        near = head_us is not None and self.start_us - head_us <= _NEAR_US
        return near or self.end_us - self.start_us >= _PLAUSIBLE_US


class Verdict(Struct):
    believed: list[Rows] = []
    doubted: list[Rows] = []


class ClockGate(Struct):
    """`head_us` is the time of the newest believed sample, or None before the first."""

    claims: list[_Claim] = []

    @property
    def held(self) -> list[Rows]:
        return [rows for claim in self.claims for rows in claim.blocks]

    def admit(self, rows: Rows, head_us: int | None) -> Verdict:
        """Take one block. Returns the blocks, this one or earlier ones, that are now decided."""
        start_us, end_us = rows.first_us, rows.last_us
        if head_us is not None and end_us <= head_us + HOLD_US:
            # If the old clock goes on, what is still far ahead of it was wrong.
            verdict = self._settle(end_us) if self.claims and end_us > head_us else Verdict()
            verdict.believed.insert(0, rows)
            return verdict

        for claim in reversed(self.claims):
            if claim.start_us - HOLD_US <= start_us and end_us <= claim.end_us + HOLD_US:
                break
        else:
            self.claims.append(claim := _Claim(start_us, end_us))
        claim.add(rows)
        if claim.is_proven():
            return self._settle(claim.end_us)
        if len(self.claims) > _MAX_CLAIMS:
            oldest = self.claims.pop(0)
            if oldest.is_plausible(head_us) and all(oldest.start_us < other.start_us for other in self.claims):
                return Verdict(believed=oldest.blocks)
            return Verdict(doubted=oldest.blocks)
        return Verdict()

    def drain(self, head_us: int | None) -> Verdict:
        """Decide what is held, since no more is coming. The plausible claim that came last has the time."""
        plausible = [claim for claim in self.claims if claim.is_plausible(head_us)]
        return self._settle(plausible[-1].end_us if plausible else None)

    def _settle(self, true_us: int | None) -> Verdict:
        """Believe the claims that are not far ahead of a time known to be true: those can shut nothing out."""
        verdict = Verdict()
        for claim in self.claims:
            fits = true_us is not None and claim.end_us <= true_us + HOLD_US
            (verdict.believed if fits else verdict.doubted).extend(claim.blocks)
        self.claims = []
        verdict.believed.sort(key=lambda rows: rows.last_us)
        return verdict
