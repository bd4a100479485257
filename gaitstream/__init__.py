"""Streaming gait analysis. `analyze` runs it on a recording, with no server. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .ops.files.in_python import analyze
    from .schemas import InputError, Profile

__all__ = ["InputError", "Profile", "analyze"]

# Loaded on first use, since numba and Arrow take a second.
_HOMES = {
    "InputError": ("schemas", "InputError"),
    "Profile": ("schemas", "Profile"),
    "analyze": ("ops.files.in_python", "analyze"),
    "__version__": ("schemas.versions", "ENGINE_VERSION"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, attribute = _HOMES[name]
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
