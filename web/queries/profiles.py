"""The profile in force for each subject and setting."""

import threading
from collections import defaultdict
from collections.abc import Iterable

import msgspec
import pyarrow as pa

from ...archive.reader import Archive
from ...schemas.channels import Setting
from ...schemas.history import ProfileChange
from ...schemas.subjects import Profile
from .digest import Digest
from .sql import records

InForce = dict[Setting, ProfileChange]


class Profiles:
    def __init__(self, archive: Archive) -> None:
        self._digest = Digest(archive, "profiles", keys=["subject", "setting", "kind"])
        self._lock = threading.Lock()
        self._rows: pa.Table | None = None
        self._by_subject: dict[str, list[ProfileChange]] = {}

    def refresh(self) -> dict[str, list[ProfileChange]]:
        """Everyone's newest rows of each kind. The very same object for as long as nothing changes."""
        with self._lock:
            if (rows := self._digest.rows()) is not self._rows:
                found = defaultdict(list)
                for row in records(rows, ProfileChange):
                    found[row.subject].append(row)
                self._rows, self._by_subject = rows, dict(found)
            return self._by_subject

    def rows(self, subject: str) -> list[ProfileChange]:
        """As of the last `refresh`, so it does not block."""
        return self._by_subject.get(subject, [])


def in_force(rows: Iterable[ProfileChange]) -> InForce:
    """Of one subject's rows."""
    return {row.setting: row for row in sorted(rows, key=lambda row: row.revision)}


def profile_of(row: ProfileChange | None) -> Profile:
    """Keys that a newer gaitstream wrote are left out."""
    keys = msgspec.json.decode(row.profile) if row else {}
    return msgspec.convert({key: value for key, value in keys.items() if key in Profile.__struct_fields__}, Profile)
