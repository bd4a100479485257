"""`gaitstream.analyze`: the command's job, from Python's values to Arrow tables."""

import os
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import scipy.linalg  # noqa: F401  (Its BLAS must be loaded before its threads can be limited.)
from threadpoolctl import threadpool_limits

from ...archive.parquet import arrow_schema, to_table
from ...recordings.entries import InputFile
from ...recordings.in_memory import as_file, is_table
from ...recordings.reading import Reading, column_mapping
from ...recordings.recording import Recording
from ...schemas.errors import InputError, suggest
from ...schemas.instants import parse_instant
from ...schemas.models import Model
from ...schemas.results import ANALYSIS_TABLES, TABLES, Result
from ...schemas.subjects import Profile
from . import analyze as command

PathLike = str | os.PathLike[str]


class Tables(dict[str, pa.Table]):
    """Every table by its name, also those with no rows. `notes` has what the command prints about the input."""

    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}: {rows.num_rows:,}" for name, rows in self.items())
        return "\n".join([f"Rows by table: {counts}", *self.notes])


def analyze(
    recording: Any,
    profile: PathLike | Profile | Mapping[str, Any] | None = None,
    *,
    subject: str = "anonymous",
    start: str | datetime | None = None,
    site: str | Sequence[str] | None = None,
    model: PathLike | Model | None = None,
    chunk_s: float = 1.0,
    out: PathLike | None = None,
    alert_settings: PathLike | None = None,
    **reading: Any,
) -> Tables:
    """Analyse one subject's recording as `gaitstream analyze` does, and return its tables.

    `recording` is a path, a pandas or Polars DataFrame, an Arrow table, or a list of them. `profile` is a TOML file, a
    mapping with its keys, or a `Profile`. The other arguments are the command's options, with `_` for `-`, such as
    `rate_hz=100` or `columns={"AccX": "left_foot.acc_x [g]"}`. With `out`, the tables are also written there.

    Raises `InputError` with the command's message, and warns if samples were left out.
    """
    opened = Recording(
        _inputs(recording),
        str(subject),
        profile if isinstance(profile, Profile | Mapping | None) else _path("profile", profile),
        site if isinstance(site, str | None) else ",".join(site),
        _flags(reading),
        model if isinstance(model, Model | None) else _path("model", model),
    )
    start_us = parse_instant(str(start)) if start else 0
    parts = {name: [arrow_schema(kind).empty_table()] for name, kind in TABLES.items() if name in ANALYSIS_TABLES}

    def keep(results: list[Result]) -> None:
        by_table = defaultdict(list)
        for result in results:
            by_table[result.table].append(result)
        for name, rows in by_table.items():
            parts[name].append(to_table(rows))

    with threadpool_limits(1, "blas"):  # As in the command. More threads change a sum's last digit.
        folder = None if out is None else _path("out", out)
        rules = None if alert_settings is None else _path("alert_settings", alert_settings)
        summary = command.analyze(opened, folder, start_us, chunk_s, on_results=keep, alert_settings=rules)
    tables = Tables({name: pa.concat_tables(found).combine_chunks() for name, found in parts.items()})
    tables.notes = [*opened.notes, *summary.remarks]
    if summary.n_refused or summary.n_resent or summary.n_untimed:
        warnings.warn(" ".join(["Some samples were not used.", *summary.remarks]), stacklevel=2)
    return tables


def _inputs(recording: Any) -> list[Path | InputFile]:
    is_one = isinstance(recording, str | bytes | os.PathLike | Mapping) or is_table(recording)
    items = [recording] if is_one or not hasattr(recording, "__iter__") else list(recording)
    if not items:
        raise InputError("The recording is an empty list. Pass at least one path or table.")
    if not all(is_table(item) or isinstance(item, str | os.PathLike) for item in items):
        found = type(recording).__name__
        raise InputError(f"A recording is a path, a DataFrame, an Arrow table or a list of them, not this {found}.")
    return [
        as_file(item, f"table {number}" if len(items) > 1 else "table") if is_table(item) else _path("recording", item)
        for number, item in enumerate(items, 1)
    ]


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"`{name}` cannot be a {type(value).__name__}.")
    return Path(value).expanduser()


def _flags(reading: dict[str, Any]) -> dict[str, Any]:
    if column := reading.pop("column", None):
        texts = [column] if isinstance(column, str) else column
        mapped = column if isinstance(column, Mapping) else dict(map(column_mapping, texts))
        reading["columns"] = {**reading.get("columns", {}), **mapped}
    known = {*Reading.__struct_fields__, *(analyze.__kwdefaults__ or ())}
    if unknown := sorted(reading.keys() - known):
        raise InputError(f"There is no option {unknown[0]!r}. {suggest(unknown[0], known)}")
    return reading
