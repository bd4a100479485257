"""C3D: markers and joint angles at one rate, force plates at another. The `c3d` package decodes the frames."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

import c3d
import numpy as np

from ...kernels.compiled import Floats
from ...schemas.errors import InputError
from ...schemas.instants import SECOND_US
from ...schemas.messages import MAX_RATE_HZ
from ..entries import InputFile
from ..source import Chunk, Column, Source
from ..units import find_unit
from .c3d_plates import Plate
from .exports import marker_names

_BATCH_FRAMES = 512
_BLOCK_BYTES = 512
_TOP_FRAME = 2**16 - 1
_MODEL_OUTPUTS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")  # Stored as if they were markers.
_JOINT_ANGLES = re.compile(r"([LR])(Hip|Knee|Ankle)Angles")  # Plug-in Gait's. The first component is flexion.

_Frames = list[tuple[int, Floats, Floats]]


class _Reader(c3d.Reader):  # type: ignore[misc]
    def __init__(self, stream: IO[bytes]) -> None:
        self._n_bytes = stream.seek(0, io.SEEK_END)
        super().__init__(stream)

    @property
    def frames_held(self) -> int:
        words = 4 * int(self.point_used) + int(self.analog_used) * int(self.analog_per_frame)
        n_bytes = self._n_bytes - (int(self.header.data_block) - 1) * _BLOCK_BYTES
        return max(0, n_bytes) // max(1, words * (4 if self.point_scale < 0 else 2))

    @property
    def last_frame(self) -> int:
        """Some programs leave the 16-bit count at its top, which a treadmill reaches in minutes."""
        stated = int(super().last_frame)
        return max(stated, int(self.first_frame) + self.frames_held - 1) if stated == _TOP_FRAME else stated


def read_c3d(entry: InputFile) -> list[Source]:
    with _reader(entry) as reader:
        _check_complete(reader)
        found = find_unit("".join(_texts(reader, "POINT:UNITS")))
        unit = found.name if found and found.kind == "length" else ""
        sources = [_markers(entry, reader, unit), _plates(entry, reader, unit)]
    if not any(source.columns for source in sources):
        raise InputError("this C3D file has no labelled markers, and no force plates of types 1 to 4.")
    kept = [source for source in sources if source.columns]
    kept[0].notes += [note for source in sources if not source.columns for note in source.notes]
    return kept


@contextmanager
def _reader(entry: InputFile) -> Iterator[Any]:
    with entry.open() as (stream, _):
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                reader = _Reader(stream)
            yield reader
        except InputError:
            raise
        except Exception as error:  # The package checks little, so damage shows as any kind of error.
            raise InputError(
                f"this C3D file is cut short or damaged ({' '.join(str(error).split())[:100]}). Export it again."
            ) from None


def _check_complete(reader: Any) -> None:
    if not 0 < reader.point_rate <= MAX_RATE_HZ or not 0 <= reader.analog_rate < np.inf:
        raise InputError(f"it states a rate of {reader.point_rate:g} Hz; the limit is {MAX_RATE_HZ:,} Hz.")
    if reader.frames_held < int(reader.frame_count):
        raise InputError(
            f"this C3D file is cut short: it holds {reader.frames_held:,} of its {int(reader.frame_count):,} frames. "
            "Copy or export it again."
        )


def _batches(entry: InputFile, rows_of: Callable[[_Frames], Floats]) -> Iterator[Chunk]:
    """Frame 1 is at time 0, as in the TRC and CSV that lab software exports of the same trial."""
    with _reader(entry) as reader:
        frames, n_read = reader.read_frames(), 0
        while True:
            with warnings.catch_warnings(action="ignore"):
                batch = list(islice(frames, _BATCH_FRAMES))
            if not batch:
                return
            values, n_read = rows_of(batch), n_read + len(batch)
            first = max(0, int(reader.first_frame) - 1) + n_read - len(batch)
            at = first + np.arange(len(values)) * (len(batch) / len(values))
            yield Chunk(at * (SECOND_US / float(reader.point_rate)), values, n_read / int(reader.frame_count))


def _markers(entry: InputFile, reader: Any, unit: str) -> Source:
    labels = [label for part in ("", "2", "3") for label in _texts(reader, f"POINT:LABELS{part}")]
    labels = labels[: int(reader.point_used)]
    outputs = {label for group in _MODEL_OUTPUTS for label in _texts(reader, f"POINT:{group}")}
    angle_unit = "rad" if "".join(_texts(reader, "POINT:ANGLE_UNITS")).startswith("rad") else "deg"
    columns, places = [], []
    for point, (label, name) in enumerate(zip(labels, marker_names(labels), strict=True)):
        if joint := _JOINT_ANGLES.fullmatch(name):
            columns.append(Column(f"{'left' if joint[1] == 'L' else 'right'}_{joint[2].lower()}", "angle", angle_unit))
            places.append(3 * point)
        elif name and label not in outputs:
            columns += [Column(name, f"pos_{axis}", unit) for axis in "xyz"]
            places += range(3 * point, 3 * point + 3)

    def rows_of(frames: _Frames) -> Floats:
        points = np.array([points for _, points, _ in frames], np.float64)
        return np.where(points[..., 3:4] < 0, np.nan, points[..., :3]).reshape(len(frames), -1)[:, places]

    return Source(entry, "C3D", columns, lambda: _batches(entry, rows_of))


def _plates(entry: InputFile, reader: Any, unit: str) -> Source:
    used = _numbers(reader, "FORCE_PLATFORM:USED")
    kinds = _numbers(reader, "FORCE_PLATFORM:TYPE")[: int(used[0]) if len(used) else 0]
    analog_units = _texts(reader, "ANALOG:UNITS")
    plates, notes = {}, []
    for number, kind in enumerate(kinds.astype(int).tolist()):
        parts = [_of_plate(reader, name, number) for name in ("CHANNEL", "CORNERS", "ORIGIN", "CAL_MATRIX")]
        try:
            plates[number + 1] = Plate.described(kind, parts, int(reader.analog_used), analog_units, unit)
        except InputError as error:
            notes.append(f"Plate {number + 1} is left out: {error}")
    if plates and reader.analog_rate > MAX_RATE_HZ:
        raise InputError(f"its plates run at {reader.analog_rate:g} Hz; the limit is {MAX_RATE_HZ:,} Hz.")
    columns = [
        Column("", f"{family}_{axis}", "N" if family == "force" else plate.unit, str(number))
        for number, plate in plates.items()
        for family in ("force", "cop")
        for axis in "xyz"
    ]

    def rows_of(frames: _Frames) -> Floats:
        analog = np.concatenate([analog for _, _, analog in frames], axis=1).T
        return np.concatenate([plate.force_and_cop(analog) for plate in plates.values()], axis=1)

    return Source(entry, "C3D", columns, lambda: _batches(entry, rows_of), notes=notes)


def _of_plate(reader: Any, name: str, plate: int) -> Floats:
    """One plate's part of a parameter, whose last dimension counts the plates."""
    values = _numbers(reader, f"FORCE_PLATFORM:{name}")
    if not len(values):
        return values
    size = int(np.prod(reader.get(f"FORCE_PLATFORM:{name}").dimensions[: 1 if name in ("CHANNEL", "ORIGIN") else 2]))
    return values[plate * size : (plate + 1) * size]


def _numbers(reader: Any, name: str) -> Floats:
    """In the order of the file: the first dimension runs fastest."""
    parameter = reader.get(name)
    if parameter is None or not parameter.bytes:
        return np.empty(0)
    if parameter.bytes_per_element == 4:
        floats = parameter.float_array if parameter.dimensions else parameter.float_value
        return np.array(floats, np.float64).ravel()
    order = ">" if reader.proc_type == "MIPS" else "<"
    return np.frombuffer(parameter.bytes, f"{order}i{abs(parameter.bytes_per_element)}").astype(np.float64)


def _texts(reader: Any, name: str) -> list[str]:
    parameter = reader.get(name)
    if parameter is None or not parameter.bytes:
        return []
    raw, size = parameter.bytes, int(parameter.dimensions[0]) if parameter.dimensions else 1
    return [raw[at : at + size].decode(errors="replace").strip(" \0") for at in range(0, len(raw), size)]
