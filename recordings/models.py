"""Model files, as `gaitstream train` writes them."""

from pathlib import Path

import msgspec

from ..schemas.errors import InputError
from ..schemas.messages import MAX_MESSAGE_BYTES
from ..schemas.models import Model
from ..schemas.versions import MODEL_VERSION

_MAX_FILE_BYTES = 2 * MAX_MESSAGE_BYTES  # A model travels in one message, and takes more room as JSON.


class _Versioned(msgspec.Struct):
    model_version: int


def read_model(path: Path) -> Model:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"{path} is not a model: it has over {_MAX_FILE_BYTES:,} bytes.")
    try:
        version = msgspec.json.decode(data, type=_Versioned).model_version
        if version <= MODEL_VERSION:
            model: Model = msgspec.json.decode(data, type=Model)
            return model
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not a model from `gaitstream train`: {error}") from None
    raise InputError(f"{path} has model format {version}; this gaitstream reads up to {MODEL_VERSION}. Upgrade it.")
