"""The labelled recordings that the user named."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, get_args

from ...recordings import enabl3s
from ...recordings.cutting import cut
from ...recordings.labels import Label
from ...recordings.recording import Recording
from ...schemas.channels import parse_channels
from ...schemas.errors import InputError, suggest
from ...schemas.instants import to_us
from ...schemas.messages import End, Message
from ...schemas.results import Mode, Origin

_SUBJECT = "training"
_CHUNK_S = 10.0
_MAX_OVERLAP_US = to_us(0.1)  # Rounding.


class Session(NamedTuple):
    name: str
    origin: Origin
    signals: set[str]
    open: Callable[[], tuple[Iterator[Message], list[Label]]]


def open_sessions(
    files: Sequence[Path],
    label_files: Sequence[Path],
    profile: Path | None,
    site: str | None,
    flags: Mapping[str, Any],
    start_us: int,
) -> list[Session]:
    """With one label file, the files are one recording. With one for each, each is a recording of its own."""
    if not label_files and all(map(enabl3s.is_circuit, files)):
        return [_circuit(path) for path in files]
    if len(label_files) not in (1, len(files)):
        raise InputError(
            f"There are {len(label_files)} label files for {len(files)} FILE arguments. Give one --labels if they are "
            "one recording, or one for each, in the same order. A label file has the columns start, end and mode."
        )
    groups = [files] if len(label_files) == 1 else [[path] for path in files]
    return [
        _labelled(Recording(paths, _SUBJECT, profile, site, flags), str(paths[0]), label_file, start_us)
        for paths, label_file in zip(groups, label_files, strict=True)
    ]


def _labelled(recording: Recording, name: str, label_file: Path, start_us: int) -> Session:
    labels = sorted(recording.labels(label_file, start_us))
    for label in labels:
        if label.mode not in get_args(Mode):
            hint = suggest(label.mode, get_args(Mode))
            raise InputError(f"{label_file}: line {label.line}: unknown mode {label.mode[:40]!r}. {hint}")
    for first, second in pairwise(labels):
        if first.end_us - second.start_us > _MAX_OVERLAP_US:
            raise InputError(f"{label_file}: the times on lines {first.line} and {second.line} overlap.")
    signals = set(recording.signals)
    return Session(name, recording.origin, signals, lambda: (recording.messages(start_us, _CHUNK_S), labels))


def _circuit(path: Path) -> Session:
    signals = {channel.signal for channel in parse_channels(enabl3s.circuit_channels(path))}
    return Session(str(path), Origin(_SUBJECT, "wearable"), signals, partial(_open_circuit, path))


def _open_circuit(path: Path) -> tuple[Iterator[Message], list[Label]]:
    rows, labels = enabl3s.read_circuit(path)
    return iter([*cut(_SUBJECT, [[rows]], _CHUNK_S), End(subject=_SUBJECT)]), labels
