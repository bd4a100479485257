"""Secrets come from the environment or from files. They are never options, which `ps` would show."""

import os
from pathlib import Path

from .errors import InputError


def read_secret(variable: str) -> str | None:
    """The variable's value, or the content of the file that `<variable>_FILE` names."""
    value, path = os.environ.get(variable), os.environ.get(f"{variable}_FILE")
    if value and path:
        raise InputError(f"Both {variable} and {variable}_FILE are set. Set one.")
    if not path:
        return value or None
    try:
        return Path(path).read_text("utf-8").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{variable}_FILE: cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{variable}_FILE: {path} is not UTF-8 text.") from None
