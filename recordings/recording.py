"""One subject's files as the messages that `analyze` feeds to the engine and `replay` sends to Kafka."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..schemas.channels import setting_of
from ..schemas.errors import InputError, suggest
from ..schemas.messages import End, Message, ModelUpdate, ProfileUpdate
from ..schemas.models import Model
from ..schemas.results import Origin
from ..schemas.subjects import Profile, check_subject
from .cutting import cut
from .entries import InputFile
from .files import open_with_profile
from .labels import Label, read_labels
from .models import read_model
from .profile import ProfileSource


class Recording:
    """Opening checks every header and the profile, so that most mistakes show before anything is sent.

    `flags` holds keys of the profile's `[read]` table, and overrides it.
    """

    def __init__(
        self,
        paths: Sequence[Path | InputFile],
        subject: str,
        profile: ProfileSource,
        site: str | None,
        flags: Mapping[str, Any] | None = None,
        model: Path | Model | None = None,
    ) -> None:
        check_subject(subject)
        self.model = read_model(model) if isinstance(model, Path) else model
        self.profile, files = open_with_profile(paths, profile, {**(flags or {}), "site": site})
        if files.needs:
            raise InputError(files.needs[0])
        self.files, self.notes, self.signals = files.sources, files.all_notes, files.signals
        self._date_order, self._zone = files.date_order, files.zone
        self.origin = Origin(subject, setting_of(name for file in self.files for name in file.channels))
        sites = {column.site for file in self.files for column in file.columns}
        if self.profile.clock_offset_s and not sites & set(self.profile.clock_offset_s):
            name = next(iter(self.profile.clock_offset_s))
            where = profile if isinstance(profile, Path) else "The profile"
            raise InputError(f"{where}: the recording has no site {name!r} to offset. {suggest(name, sites)}")

    @property
    def has_clock(self) -> bool:
        """Whether any of its times is a date, and not a time since its start."""
        return any(file.clock == "absolute" for file in self.files)

    @property
    def progress(self) -> float:
        return sum(file.progress for file in self.files) / len(self.files)

    def labels(self, path: Path, start_us: int) -> list[Label]:
        """A label file, whose dates are read in this recording's order and zone."""
        return read_labels(path, start_us, self._date_order, self._zone)

    def messages(self, start_us: int, chunk_s: float = 1.0) -> Iterator[Message]:
        """Any profile and model, the samples and the end. `start_us` is the instant of relative time 0."""
        subject = self.origin.subject
        samples = cut(subject, [file.tables(start_us) for file in self.files], chunk_s, self.profile)
        if (first := next(samples, None)) is None:
            raise InputError(f"{', '.join(str(file.entry) for file in self.files)}: there are no rows with a time.")
        if self.profile != Profile():  # An empty one would wipe the cohort and time zone that the service knows.
            yield ProfileUpdate(subject=subject, profile=self.profile)
        if self.model:
            yield ModelUpdate(subject=subject, model=self.model)
        yield first
        yield from samples
        yield End(subject=subject)
