"""Who a message is about: the subject id, and the profile."""

import re
from collections.abc import Mapping
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec
from msgspec import Meta, Struct

from .errors import InputError
from .lab import LabProfile
from .references import References

# Safe as a file name, a Kafka key and a metric label. The look-ahead stops `$` from allowing a final newline.
_ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$(?!\n)"

SubjectId = Annotated[str, Meta(pattern=_ID_PATTERN, description="The subject's pseudonym, and the Kafka key")]


# Of a profile. The other keys are about one recording, and must not linger for the next.
PERSONAL_KEYS = ("height_m", "mass_kg", "leg_length_m", "sensor_height_m", "timezone", "cohort")


def check_subject(subject: str) -> str:
    if not re.match(_ID_PATTERN, subject):
        raise InputError(
            f"{subject[:80]!r} is not a valid subject id. Use 1 to 64 ASCII letters, digits, '_', '-' or '.', "
            "starting with a letter or digit."
        )
    return subject


class Profile(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """What is known about a subject. Every field is optional."""

    height_m: Annotated[float, Meta(ge=0.5, le=2.6, description="Body height")] | None = None
    mass_kg: Annotated[float, Meta(ge=5, le=400, description="Body mass")] | None = None
    leg_length_m: Annotated[float, Meta(ge=0.2, le=1.4, description="Floor to greater trochanter")] | None = None
    sensor_height_m: Annotated[float, Meta(ge=0.2, le=1.6, description="Floor to the lower-back sensor")] | None = None
    belt_speed_mps: Annotated[float, Meta(ge=0, le=12, description="Treadmill speed, if constant")] | None = None
    timezone: Annotated[str, Meta(max_length=64, description="IANA name, such as Europe/Berlin")] | None = None
    cohort: Annotated[str, Meta(max_length=64, description="The group the subject belongs to")] | None = None
    clock_offset_s: Annotated[
        dict[str, Annotated[float, Meta(ge=-4e9, le=4e9)]],
        Meta(max_length=256, description="Seconds to add to the timestamps of each site"),
    ] = {}

    lab: LabProfile = LabProfile()
    references: References = References()

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone or "UTC")

    def __post_init__(self) -> None:
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise InputError(f"Unknown timezone {self.timezone!r}. Use a name such as Europe/Berlin.") from None


def with_keys(profile: Profile, keys: Mapping[str, Any]) -> Profile:
    """The profile with these keys set, also within its tables. None removes a key. Raises `InputError`."""
    try:
        return msgspec.convert(_merged(msgspec.to_builtins(profile), keys), Profile)
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("`$.", "`")) from None


def _merged(old: Any, new: Any) -> Any:
    if not isinstance(new, Mapping):
        return new
    old = old if isinstance(old, dict) else {}
    merged = old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return {key: value for key, value in merged.items() if value is not None}
