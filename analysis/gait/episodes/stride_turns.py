"""Turns from the strides of feet and shanks, for people who wear no gyroscope on the trunk."""

from msgspec import Struct

from ....kernels.episodes.recent import BEAT_US
from ....schemas.channels import Side
from ....schemas.instants import MIN_TIME_US
from ....schemas.results import Stride
from ..strides.stride import MAX_STRIDE_US
from .freezes import FREEZE_LATENCY_US
from .turns import MIN_TURN_DEG
from .watched import Happening

_TURNING_DEG = 15.0  # In one stride. A foot wanders by less on a straight path.


class TurningStrides(Struct):
    site: str
    sign: int
    start_us: int
    end_us: int
    last_side: Side
    by_side_deg: dict[Side, float] = {}
    peak_dps: float = 0.0


class StrideTurns(Struct):
    turn: TurningStrides | None = None
    last_end_us: int = 2 * MIN_TIME_US

    def add(self, stride: Stride, start_us: int, end_us: int) -> list[Happening]:
        """Strides come in the order of their ends."""
        out, angle_deg = self.settle(end_us - 1), stride.turn_deg or 0.0
        sign = (angle_deg > _TURNING_DEG) - (angle_deg < -_TURNING_DEG)
        # The other foot may go straight for a stride while this one still turns.
        if (turn := self.turn) and (sign == -turn.sign or (not sign and stride.side == turn.last_side)):
            out += self.finish(end_us)
        if sign:
            # A foot turns in its swing, which is the second half of a stride.
            opening_us = max((start_us + end_us) // 2, self.last_end_us)
            turn = self.turn = self.turn or TurningStrides(stride.source, sign, opening_us, end_us, stride.side)
            turn.end_us, turn.last_side = end_us, stride.side
            turn.by_side_deg[stride.side] = turn.by_side_deg.get(stride.side, 0.0) + abs(angle_deg)
            turn.peak_dps = max(turn.peak_dps, abs(angle_deg) / stride.duration_s)
        return out

    def settle(self, until_us: int) -> list[Happening]:
        """No more strides end by this time."""
        if self.turn and until_us >= self.turn.end_us + MAX_STRIDE_US:
            return self.finish(self.turn.end_us + MAX_STRIDE_US)
        return []

    def finish(self, known_us: int) -> list[Happening]:
        turn, self.turn = self.turn, None
        if turn is None or (angle_deg := max(turn.by_side_deg.values())) < MIN_TURN_DEG:
            return []
        self.last_end_us = turn.end_us
        beat = (known_us + FREEZE_LATENCY_US) // BEAT_US  # Strides wait at least this long.
        span_us = turn.start_us, turn.end_us
        return [Happening(beat, "turn", turn.site, *span_us, False, turn.sign * angle_deg, turn.peak_dps)]
