"""The indicators of the treadmill lab."""

from ...entry import Entry
from .balance import BALANCE
from .covariation import COVARIATION
from .effort import EFFORT
from .momentum import MOMENTUM
from .placement import PLACEMENT
from .running import RUNNING
from .steps import STEPS

LAB_ENTRIES: tuple[Entry, ...] = (*STEPS, *BALANCE, *PLACEMENT, *MOMENTUM, *COVARIATION, *RUNNING, *EFFORT)
