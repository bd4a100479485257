"""The durations that decide what counts as continuous, late or new."""

from ....schemas.instants import to_us
from ....schemas.messages import MAX_SPAN_US

DROPOUT_US = to_us(0.1)  # A longer step between samples is a dropout: the slowest sensors step 0.04 s.
BRIDGE_US = to_us(0.5)  # A longer dropout is a gap.
HOLD_US = MAX_SPAN_US + BRIDGE_US  # This far behind the newest sample, all that will ever come has come.
ABSENT_US = to_us(30)  # A sensor silent for longer is no longer waited for.
BREAK_US = ABSENT_US  # With no sample of any sensor for longer, all that is open is closed, as by a tick.
ROLL_CALL_US = to_us(2)  # Sensors that start within this of each other start together.

# Per subject, so that a snapshot fits in a Kafka message. 60 channels at 1,000 Hz fit with the hold and the history.
MAX_BUFFERED_VALUES = 2_000_000
MAX_SIGNALS = 400
