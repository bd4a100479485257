"""Tells a service's archive from a folder of results."""

from pathlib import Path

from ..schemas.errors import InputError
from ..schemas.results import TABLES
from .staging import STAGING, writer_of


def mark_as_a_services(location: str) -> None:
    """Before its first file. Nothing but a service writes to a bucket."""
    if "://" not in location:
        Path(location, STAGING).mkdir(parents=True, exist_ok=True)


def check_not_a_services(out: Path) -> None:
    """Rows that another program puts there are counted twice once the service has the same samples."""
    folder = out.resolve()
    is_marked = any((one / STAGING).is_dir() for one in (folder, *folder.parents))
    if is_marked or any(writer_of(path.name) for table in TABLES for path in folder.glob(f"{table}/date=*/*")):
        raise InputError(
            f"--out {out} is a service's archive, or lies in one, where these rows would count twice. Choose another "
            "folder. To add a recording to the service, whatever its date, use `gaitstream replay`; to compute its "
            "results anew, `gaitstream reprocess --replace`."
        )
