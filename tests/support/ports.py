"""Ports that nothing else takes between their choice and their use, which can be many seconds."""

import itertools
import os
from contextlib import suppress

from gaitstream.ops.service import processes
from gaitstream.schemas import InputError

# Below those that the system hands out, and a range for each test process.
_FIRST, _N_EACH, _N_RANGES = 20_000, 1000, 12
_START = _FIRST + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % _N_RANGES * _N_EACH
_turns = itertools.count(os.getpid())


def free_port():
    for turn in itertools.islice(_turns, _N_EACH):
        with suppress(InputError):
            return processes.free_port(_START + turn % _N_EACH)
    raise AssertionError(f"No port from {_START} on is free.")
