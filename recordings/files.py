"""Opens the files of one recording, and settles jointly what each leaves open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from ..analysis.gait.timing.limits import MAX_SIGNALS
from ..schemas.channels import parse_channels
from ..schemas.errors import InputError
from ..schemas.messages import MAX_CHANNELS
from ..schemas.subjects import Profile
from .entries import FileError, InputFile, NotARecordingError, entries_in
from .formats import open_entry
from .joining import check_no_rivals, join
from .lab.arrange import arrange
from .profile import ProfileSource, profile_and_reading
from .reading import Reading
from .sensors import check_mapping_is_used, check_sampling, keep_the_best, place, settle_units
from .source import Source


@dataclass
class Files:
    sources: list[Source]
    notes: list[str]  # What was inferred of them all. Each source has its own as well.
    date_order: str | None  # These two are for dates in a file that goes with them, such as labels.
    zone: tzinfo | None

    @property
    def all_notes(self) -> list[str]:
        own = [f"{source.entry.name}: {note}" for source in self.sources for note in source.notes]
        return list(dict.fromkeys(own + self.notes))

    @property
    def signals(self) -> set[str]:
        """Such as `left_foot.acc`. A foot marker counts only with its forward axis, from which its events come."""
        columns = (column for source in self.sources for column in source.columns)
        return {
            f"{column.site}.{column.family}{'_raw' if column.unit == 'raw' else ''}"
            for column in columns
            if column.family != "pos" or column.quantity == "pos_x" or column.site in ("com", "stimulus")
        }

    @property
    def needs(self) -> list[str]:
        """For each file that cannot be analysed as it is, what to add."""
        return [
            f"{source.entry}: {' Also, '.join(dict.fromkeys(source.needs))}" for source in self.sources if source.needs
        ]


def open_with_profile(
    paths: Sequence[Path | InputFile], profile: ProfileSource, flags: Mapping[str, Any]
) -> tuple[Profile, Files]:
    """Raises `InputError` for a file that cannot be read. One that only lacks something says so in `needs`."""
    known, reading = profile_and_reading(profile)
    return known, _open_all(paths, reading.updated(flags), ZoneInfo(known.timezone) if known.timezone else None)


def _open_all(paths: Sequence[Path | InputFile], reading: Reading, zone: tzinfo | None) -> Files:
    notes: list[str] = []
    arguments = [_open(path, reading, zone, notes) for path in paths]
    sources = [source for sources in arguments for source in sources]
    if any(source.columns for source in sources):
        if idle := [source.entry.name for source in sources if not source.columns]:
            notes.append(f"Not used, since they hold no samples of gait: {', '.join(idle)[:300]}.")
        sources = [source for source in sources if source.columns]
    check_mapping_is_used(sources, reading)
    for source in sources:
        if len(source.columns) > MAX_CHANNELS:
            raise InputError(f"{source.entry}: it has {len(source.columns):,} channels; the limit is {MAX_CHANNELS:,}.")
    place(arguments, reading)
    keep_the_best(sources)
    notes += join([source for source in sources if source.columns])
    settle_units(sources, reading)
    notes += arrange(sources, reading)
    if not any(source.columns or source.needs for source in sources):
        sources[0].needs.append(" ".join(["nothing in it is left to analyse.", *notes[-1:]]))
    notes[:0] = [f"{one.entry.name}: {note}" for one in sources if not (one.columns or one.needs) for note in one.notes]
    sources = [source for source in sources if source.columns or source.needs]
    for source in sources:
        check_sampling(source)
        if not source.needs:
            with source.entry.named():
                parse_channels(source.channels)
    n_signals = len({(column.site, column.family) for source in sources for column in source.columns})
    if n_signals > MAX_SIGNALS:
        raise InputError(
            f"The recording has {n_signals:,} markers and other signals; the limit is {MAX_SIGNALS}. Export fewer."
        )
    check_no_rivals(sources)
    is_utc = any(source.is_read_as_utc for source in sources)
    return Files(sources, list(dict.fromkeys(notes)), reading.date_order, None if is_utc else zone)


def _open(path: Path | InputFile, reading: Reading, zone: tzinfo | None, notes: list[str]) -> list[Source]:
    if isinstance(path, InputFile):
        return open_entry(path, reading, zone)
    entries = entries_in(path)
    if entries is None:
        return open_entry(InputFile(path), reading, zone)
    sources, others = [], []
    for entry in entries:
        try:
            # A list beside recordings is more likely their reference than an input.
            found = [source for source in open_entry(entry, reading, zone) if source.n_contacts is None]
        except FileError as error:
            if not isinstance(error.__cause__, NotARecordingError):
                raise
            found = []
        sources += found
        others += [] if found else [entry.name]
    if not sources:
        raise InputError(
            f"{path}: it holds no recording. Pass the files themselves; folders inside it are not searched."
        )
    if others:
        notes.append(f"Not used from {path}: {', '.join(others)[:300]}.")
    return sources
