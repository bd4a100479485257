"""One foot's recent strides, as the indicator engine keeps them: packed by column, and read as arrays."""

import math
import struct
from collections.abc import Mapping
from operator import attrgetter

import numpy as np
from msgspec import Struct

from ....kernels.compiled import Floats, Ints
from ....schemas.cycles import LYAPUNOV_MEASURES, Cycle, lyapunov_from_measures
from ....schemas.instants import from_datetime
from ....schemas.references import LyapunovSettings
from .packing import pack_wave, unpack_waves, width_of
from .sources import kind_of

STRIDE_TIME = "stride_time"
STRIDE_LENGTH = "stride_length"
STRIDE_SPEED = "stride_speed"
STEP_TIME = "step_time"
STEP_LENGTH = "step_length"
STEP_WIDTH = "step_width"
STANCE_TIME = "stance_time"
SWING_TIME = "swing_time"
DOUBLE_SUPPORT = "double_support"
# The series that come from the stride record, with the field of each. Snapshots rely on this list.
SERIES = {
    STRIDE_TIME: "duration_s",
    STRIDE_LENGTH: "length_m",
    STRIDE_SPEED: "speed_mps",
    STEP_TIME: "step_time_s",
    STEP_LENGTH: "step_length_m",
    STEP_WIDTH: "width_m",
    STANCE_TIME: "stance_s",
    SWING_TIME: "swing_s",
    DOUBLE_SUPPORT: "double_support_s",
}
TURN, OTHER_MODE, DROPOUT = LEFT_OUT = "turn", "other_mode", "dropout"

_STORED_SERIES = tuple(key for key in SERIES if key != STRIDE_TIME)  # That one follows exactly from the times.
_ROW_FORMATS = {
    **dict.fromkeys(("start_us", "end_us", "bout_us"), "q"),
    **dict.fromkeys(_STORED_SERIES, "f"),
    **dict.fromkeys(LEFT_OUT, "H"),  # How many strides of this foot were left out just before it, for each reason.
    "is_right": "?",
    "is_timed_apart": "?",  # By a sensor worn on this leg, which may have a clock of its own.
}
ROW = np.dtype([(name, f"<{code}") for name, code in _ROW_FORMATS.items()])
_ROW_PACKER = struct.Struct("<" + "".join(_ROW_FORMATS.values()))
_MAX_COUNT = 2**16 - 1
_SOURCE_STRIDES = 9  # The sensor that timed most of these is the one in use; another may fill in for a step.
_NONE_LEFT_OUT = (0,) * len(LEFT_OUT)
_series_of = attrgetter(*SERIES.values())
_stored_series_of = attrgetter(*(SERIES[key] for key in _STORED_SERIES))


def keys_of(cycle: Cycle) -> frozenset[str]:
    """The names of the series, measures and waves that a stride has."""
    keys = [key for key, value in zip(SERIES, _series_of(cycle.stride), strict=True) if value is not None]
    if cycle.measures:
        keys += [key for key, value in cycle.measures.items() if math.isfinite(value)]
    return frozenset((*keys, *cycle.waves))


def chosen_rows(rows: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """Mostly that is all of them, and records are slow to copy."""
    return rows if np.count_nonzero(is_chosen) == len(rows) else rows.compress(is_chosen)


class PackedColumn(Struct, array_like=True):
    """A measure or a wave, for the strides that have it."""

    width: int  # The columns of a wave; 0 for a measure.
    ends_us: bytes = b""
    data: bytes = b""

    def append(self, end_us: int, item: bytes, n_kept: int) -> None:
        n_old = max(len(self.ends_us) // 8 + 1 - n_kept, 0)
        self.ends_us = self.ends_us[8 * n_old :] + struct.pack("<q", end_us)
        self.data = b"".join((memoryview(self.data)[len(item) * n_old :], item))

    def find(self, ends_us: Ints) -> tuple[Ints, np.ndarray]:
        """Where each of these strides is in it, and whether it is."""
        own_us = np.frombuffer(self.ends_us, "<i8")
        places = np.minimum(own_us.searchsorted(ends_us), len(own_us) - 1)
        return places, own_us[places] == ends_us


class Foot(Struct):
    packed: bytes = b""  # A `ROW` for each stride.
    columns: dict[str, PackedColumn] = {}
    left_out: dict[str, int] = {}  # Since the last kept stride, by reason.
    end_us: int | None = None  # Of that stride.
    lyapunov: LyapunovSettings = LyapunovSettings()  # Likewise.
    # At each change in the kind of sensor: the end of its first stride, and the kind. The first holds for all before.
    sources: list[tuple[int, str]] = []
    bout: tuple[int, int] = (0, 0)  # The newest stride's `bout_us`, and how many strides have had it.

    def __post_init__(self) -> None:
        if self.packed and not self.bout[1]:  # A snapshot from before that field.
            self.bout = int(self.rows["bout_us"][-1]), len(self.rows)
        if LYAPUNOV_MEASURES[0] in self.columns and self.end_us is not None:  # A snapshot of format version 1.
            found = [self.measures(key, np.array([self.end_us])).item() for key in LYAPUNOV_MEASURES]
            self.columns = {key: column for key, column in self.columns.items() if key not in LYAPUNOV_MEASURES}
            if all(map(math.isfinite, found)):
                self.lyapunov = lyapunov_from_measures(*found)

    @property
    def rows(self) -> np.ndarray:
        return np.frombuffer(self.packed, ROW)

    @property
    def source(self) -> str:
        """The kind of sensor in use. Empty before the first stride."""
        if len(self.sources) < 2 or not self.packed:
            return self.sources[-1][1] if self.sources else ""
        kinds = self._kinds()[: -_SOURCE_STRIDES - 1 : -1].tolist()
        return str(max(kinds, key=kinds.count))

    def rows_from(self, source: str) -> np.ndarray:
        """Those that a sensor of this kind both opened and closed."""
        rows = self.rows
        if len(self.sources) < 2:
            return rows if source == self.source else rows[:0]
        is_like = self._kinds() == source
        is_like[1:] &= is_like[:-1] | (rows["start_us"][1:] != rows["end_us"][:-1])
        return chosen_rows(rows, is_like)

    def n_in_bout(self, bout_us: int) -> int:
        """At least as many as it has of this bout, which is the newest or the next."""
        return self.bout[1] if bout_us == self.bout[0] else 0

    def _kinds(self) -> np.ndarray:
        ends_us, kinds = zip(*self.sources, strict=True)
        return np.array(kinds)[np.searchsorted(ends_us[1:], self.rows["end_us"], "right")]

    def add(self, cycle: Cycle, n_kept: int, spans: Mapping[str, int]) -> None:
        """Keep a stride. `spans` says of which of its measures and waves to keep how many."""
        stride, self.lyapunov = cycle.stride, cycle.lyapunov
        self.end_us = end_us = from_datetime(stride.end)
        self.bout = cycle.bout_us, self.n_in_bout(cycle.bout_us) + 1
        row = _ROW_PACKER.pack(
            from_datetime(stride.start),
            end_us,
            cycle.bout_us,
            *[math.nan if value is None else value for value in _stored_series_of(stride)],
            *([min(self.left_out.pop(why, 0), _MAX_COUNT) for why in LEFT_OUT] if self.left_out else _NONE_LEFT_OUT),
            stride.side == "right",
            stride.source.endswith(("_foot", "_shank", "_insole")) and stride.setting == "wearable",
        )
        self.packed = self.packed[(1 - n_kept) * ROW.itemsize :] + row
        if not self.sources or self.sources[-1][1] != kind_of(stride.source):
            self.sources.append((end_us, kind_of(stride.source)))
        while len(self.sources) > 1 and self.sources[1][0] < self._oldest_us():
            del self.sources[0]
        for key, span in spans.items():
            if span <= 0:
                self.columns.pop(key, None)
                continue
            wave = cycle.waves.get(key)
            width = width_of(wave) if wave else 0
            # A wave changes its width when a marker joins. Only strides like the newest can be compared.
            if key not in self.columns or self.columns[key].width != width:
                self.columns[key] = PackedColumn(width)
            item = pack_wave(key, wave) if wave else struct.pack("<d", cycle.measures[key])
            self.columns[key].append(end_us, item, span)
        for key in self.columns.keys() - spans.keys():
            if struct.unpack("<q", self.columns[key].ends_us[-8:])[0] < self._oldest_us():
                del self.columns[key]

    def forget(self, before_us: int) -> None:
        if self.packed and self._oldest_us() < before_us:
            self.packed = self.packed[int(self.rows["end_us"].searchsorted(before_us)) * ROW.itemsize :]

    def has(self, key: str, rows: np.ndarray) -> np.ndarray:
        """For each of these rows of its own, whether that stride has this key."""
        if key in SERIES:
            return np.isfinite(rows[key]) if key != STRIDE_TIME else np.ones(len(rows), bool)
        return self.columns[key].find(rows["end_us"])[1] if key in self.columns else np.zeros(len(rows), bool)

    def is_wave(self, key: str) -> bool:
        return key in self.columns and self.columns[key].width > 0

    def measures(self, key: str, ends_us: Ints) -> Floats:
        """NaN for a stride that lacks it."""
        if key not in self.columns or self.is_wave(key):
            return np.full(len(ends_us), np.nan)
        places, is_there = self.columns[key].find(ends_us)
        return np.where(is_there, np.frombuffer(self.columns[key].data, "<f8")[places], np.nan)

    def waves(self, key: str, ends_us: Ints) -> Floats:
        """Of strides that all have it."""
        column = self.columns[key]
        packed = np.frombuffer(column.data, np.uint8).reshape(len(column.ends_us) // 8, -1)
        return unpack_waves(key, column.width, packed[column.find(ends_us)[0]])

    def _oldest_us(self) -> int:
        _, end_us = struct.unpack_from("<2q", self.packed)
        return int(end_us)
