"""Makes one sensor's samples wait for the others', once those are known to upload apart."""

from bisect import insort

from msgspec import Struct

from ...schemas.instants import MINUTE_US
from ..gait.timing.gate import n_bytes_in
from ..gait.timing.limits import HOLD_US, MAX_SIGNALS
from .pieces import Piece

MAX_HABIT_US = 20 * MINUTE_US  # What comes later than this is a backlog, and is healed.
_MARGIN = 1.5
_MAX_BYTES = 8 * 2**20


class Lobby(Struct):
    """A sensor is known here by the first channel of its blocks."""

    lag_us: int = 0  # How far one sensor has been behind another. Nothing waits while it is 0.
    ends_us: dict[str, int] = {}  # How far each sensor that is waited for has sent.
    held: list[Piece] = []  # In the order of time.
    n_bytes: int = 0

    def admit(self, piece: Piece, analysed_us: int) -> list[Piece]:
        """Returns the pieces that can go on, this one or earlier ones. The analysis has reached `analysed_us`."""
        sensor, first_us, last_us = piece.rows.channels[0], piece.rows.first_us, piece.rows.last_us
        goes_on = first_us > self.ends_us.get(sensor, first_us - 1)
        if last_us > analysed_us or (goes_on and self._learn(sensor, first_us)):
            self.ends_us[sensor] = last_us
            if len(self.ends_us) > MAX_SIGNALS:
                del self.ends_us[min(self.ends_us, key=self.ends_us.__getitem__)]
        if not self.lag_us:
            return [piece]
        insort(self.held, piece, key=lambda one: one.rows.first_us)
        self.n_bytes += n_bytes_in(piece.rows)
        out = []
        while self.held:
            next_us, ends_us = self.held[0].rows.first_us, self.ends_us.values()
            if next_us > min(ends_us, default=next_us):
                if max(ends_us) - next_us <= _MARGIN * self.lag_us + HOLD_US and self.n_bytes <= _MAX_BYTES:
                    break
                self.ends_us = {name: end_us for name, end_us in self.ends_us.items() if end_us >= next_us}
            self.n_bytes -= n_bytes_in(self.held[0].rows)
            out.append(self.held.pop(0))
        return out

    def empty(self) -> list[Piece]:
        held, self.held, self.n_bytes = self.held, [], 0
        return held

    def _learn(self, sensor: str, first_us: int) -> bool:
        """From samples that are too late, although they are their sensor's newest."""
        newest_us = max((end_us for name, end_us in self.ends_us.items() if name != sensor), default=first_us)
        if not 0 < newest_us - first_us <= MAX_HABIT_US:
            return False
        self.lag_us = max(self.lag_us, newest_us - first_us)
        self.ends_us = {name: end_us for name, end_us in self.ends_us.items() if end_us > first_us - MINUTE_US}
        return True
