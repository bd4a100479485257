"""Sample time: whole microseconds since 1970-01-01 UTC."""

from datetime import UTC, date, datetime, timedelta, tzinfo

from .errors import InputError

SECOND_US = 1_000_000
MINUTE_US, HOUR_US, DAY_US = 60 * SECOND_US, 3600 * SECOND_US, 86_400 * SECOND_US
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# 1900 to 2200: wide enough for relative times before zero, narrow enough to catch nanoseconds sent as microseconds.
MIN_TIME_US = -2_208_988_800 * SECOND_US
MAX_TIME_US = 7_258_118_400 * SECOND_US


def to_us(seconds: float) -> int:
    return round(seconds * SECOND_US)


def to_datetime(time_us: int) -> datetime:
    return EPOCH + _MICROSECOND * time_us


def from_datetime(instant: datetime) -> int:
    return (instant - EPOCH) // _MICROSECOND


def parse_instant(text: str) -> int:
    """Microseconds for an ISO 8601 time. One without a zone is UTC."""
    try:
        instant = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{text!r} is not an ISO 8601 time. Write it like 2026-01-05T10:00:00Z.") from None
    return from_datetime(instant if instant.tzinfo else instant.replace(tzinfo=UTC))


def local_day(time_us: int, zone: tzinfo) -> date:
    return to_datetime(time_us).astimezone(zone).date()


def midnight_us(time_us: int, zone: tzinfo, days_later: int = 0) -> int:
    """When the local day of this time began, or a later or earlier day does."""
    return from_datetime(datetime.combine(local_day(time_us, zone) + timedelta(days_later), datetime.min.time(), zone))


def show_time(time_us: int) -> str:
    return to_datetime(time_us).isoformat(timespec="milliseconds")
