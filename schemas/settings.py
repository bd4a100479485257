"""The settings of a running service. Each is a command-line option and a `GAITSTREAM_*` variable."""

import re
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError, suggest

AGENTS = ("gait", "indicator", "trend", "archive")  # In the order that data passes through them.
LOOPBACK = "127.0.0.1"
KAFKA_PORT = 9092
HTTP_PORT = 8080
BROKERS = f"{LOOPBACK}:{KAFKA_PORT}"
DATA_DIR = Path("gaitstream-data")
S3_SCHEME = "s3://"

_S3_LOCATION = re.compile(r"s3://[A-Za-z0-9][A-Za-z0-9._-]*(/(?!\.\.?(/|$))[^/?#@]+)*/?")


def check_archive(location: str) -> str:
    if not location or ("://" in location and not _S3_LOCATION.fullmatch(location)):
        # The value is not shown, since a URL may hold keys.
        raise InputError(
            "--archive must be a folder or s3://bucket/prefix. Keys and the server's address go in the variables "
            "GAITSTREAM_S3_ACCESS_KEY, GAITSTREAM_S3_SECRET_KEY and GAITSTREAM_S3_ENDPOINT."
        )
    return location


def archive_location(data_dir: Path, archive: str | None) -> str:
    return str(data_dir / "archive") if archive is None else check_archive(archive)


@dataclass(frozen=True, kw_only=True)
class WorkerSettings:
    brokers: str = BROKERS
    data_dir: Path = DATA_DIR
    archive: str | None = None
    raw_archive: bool = True
    raw_days: float = 90.0  # 0 keeps the samples for ever.
    agents: tuple[str, ...] = AGENTS
    http_host: str = LOOPBACK
    http_port: int = HTTP_PORT
    partitions: int = 6
    silence_s: float = 30.0
    archive_flush_s: float = 60.0
    alert_settings: Path | None = None

    def __post_init__(self) -> None:
        archive_location(self.data_dir, self.archive)
        for agent in self.agents:
            if agent not in AGENTS:
                raise InputError(f"Unknown agent {agent!r}. {suggest(agent, AGENTS)}")

    @property
    def archive_dir(self) -> str:
        """A folder, or `s3://bucket/prefix`."""
        return archive_location(self.data_dir, self.archive)
