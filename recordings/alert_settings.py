"""Reads the `--alert-settings` file."""

from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from ..analysis.watchable import check_measure
from ..schemas.alert_settings import DEFAULT_MEASURES, AlertSettings
from ..schemas.errors import InputError
from .entries import InputFile
from .toml_file import convert, keys_of, read_toml

_Table = dict[str, Any]


@cache
def read_alert_settings(path: Path | None) -> AlertSettings:
    """Once for a process, so that all its partitions follow the same rules."""
    if path is None:
        return AlertSettings()
    entry = InputFile(path)
    with entry.named():
        content = read_toml(entry, keys_of(AlertSettings), "silent_h = 48 and speed_mps = { drop = 0.1 }")
        convert(content, AlertSettings)  # Before the merge, so that an error names the place in the file.
        default = _over({"measures": msgspec.to_builtins(DEFAULT_MEASURES)}, content.get("default", {}))
        cohorts = {name: _over(default, own) for name, own in content.get("cohorts", {}).items()}
        settings = convert(content | {"default": default, "cohorts": cohorts}, AlertSettings)
        for rules in (settings.default, *settings.cohorts.values()):
            for measure in rules.measures:
                check_measure(measure)
    return settings


def _over(inherited: _Table, own: _Table) -> _Table:
    measures = inherited["measures"]
    changed = {name: _change(name, measures.get(name, {}), table) for name, table in own.get("measures", {}).items()}
    return inherited | own | {"measures": measures | changed}


def _change(measure: str, inherited: _Table, own: _Table) -> _Table:
    """Only an empty table turns a measure off. A new size does not take the old one's direction or unit."""
    if not own:
        return {}
    if "drop" in own or "rise" in own:
        return ({"evidence": inherited["evidence"]} if "evidence" in inherited else {}) | own
    if "percent" in own or not (inherited.get("drop") or inherited.get("rise")):
        raise InputError(f"The measure {measure!r} needs `drop` or `rise`.")
    return inherited | own
