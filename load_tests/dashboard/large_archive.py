"""A seeded archive of a large fleet, in the files that six archive agents and their compaction would leave.

One simulated walk goes through the real engines, and its rows are copied for everyone. Days and alerts are made up.
"""

import json
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.archive.parquet import by_folder, encode_table, to_table, write_results
from gaitstream.recordings.cutting import cut
from gaitstream.schemas import End, ProfileUpdate
from gaitstream.schemas.episodes import Episode
from gaitstream.schemas.history import Intake, ProfileChange
from gaitstream.schemas.results import TABLES, Origin, Quality
from gaitstream.schemas.trends import Alert, Day, Subject
from gaitstream.streams.simulator import Simulation, Walker

N_PARTITIONS = 6
N_FULL_DATES = 4  # Pages read strides and indicators only from the last dates, so older ones get a token few.
ROWS_A_DAY = {"strides": 3000, "indicators": 600, "quality": 10, "subjects": 17, "days": 2, "episodes": 600}
ROWS_A_DAY |= {"intake": 60}  # Those of today that compaction has not yet dropped. Earlier days keep one.
N_TOKEN_ROWS = 10
N_FILES_TODAY = 15  # For each table and partition: today's files are only partly merged.
USUAL = {"speed_mps": 1.05, "stride_length_m": 1.2, "cadence_spm": 104.0, "steps": 5500}
SCATTER = {"speed_mps": 0.04, "stride_length_m": 0.03, "cadence_spm": 2.0, "steps": 1200}
DROP_MPS = 0.15
DECLINE_DAYS = 14


def subject_id(number):
    return f"sim-{number:04d}"


def write_archive(root: Path, n_subjects: int, n_days: int) -> None:
    now, rng = datetime.now(UTC), np.random.default_rng(0)
    midnight = datetime.combine(now.date(), time(), UTC)
    templates = _templates(midnight, n_days)
    for partition in range(N_PARTITIONS):
        numbers = np.arange(partition, n_subjects, N_PARTITIONS)
        for ago in range(n_days):
            start = midnight - timedelta(days=ago)
            for table, template in templates.items():
                is_thin = table in ("strides", "indicators", "episodes") and ago >= N_FULL_DATES
                n_rows = N_TOKEN_ROWS if is_thin else 1 if table == "intake" and ago else ROWS_A_DAY[table]
                span = min(now - start, timedelta(hours=23))
                rows = _copies(table, template, numbers, n_rows, start, span, rng)
                rows = _replaced(rows, _own_columns(table, numbers, n_rows, n_days, ago, rows, rng))
                folder = root / table / f"date={start.date()}"
                folder.mkdir(parents=True, exist_ok=True)
                turns = np.tile(np.arange(n_rows) * (1 if ago else N_FILES_TODAY) // n_rows, len(numbers))
                for turn in np.unique(turns):
                    (folder / f"{partition}-{turn}.parquet").write_bytes(encode_table(rows.filter(turns == turn)))
    for folder, results in by_folder([*_alerts(n_subjects, n_days, now), *_profiles(n_subjects, n_days, now)]).items():
        write_results(results, root / folder / "0-0.parquet")


def _templates(midnight, n_days):
    walker, origin = Walker(), Origin("template", "wearable")
    rows = Simulation(walker, ["foot", "lower_back"], duration_s=400).rows()
    pipeline = Pipeline(origin)
    messages = [ProfileUpdate(subject=origin.subject, profile=walker.profile), *cut(origin.subject, [[rows]])]
    results = [row for message in [*messages, End(subject=origin.subject)] for row in pipeline.feed(message).results]
    found = {table: [row for row in results if row.table == table] for table in ("strides", "indicators")}
    medians = {
        f"{row.name}/{row.signal}{side}": row.value for row in found["indicators"] for side in ("", "/left", "/right")
    }
    bands = {
        name: {"baseline": x, "low": x - 2 * SCATTER[name], "high": x + 2 * SCATTER[name]} for name, x in USUAL.items()
    }
    common = {"id": "", "subject": "template", "setting": "wearable", "time": midnight}
    day = {"day": "", "start": midnight, "complete": True, "valid": True, "wear_h": 15.0, "daytime_wear_h": 14.0}
    found["days"] = [
        Day(**common, **day, **USUAL, revision=1, indicators=json.dumps(medians), baselines=json.dumps(bands))
    ]
    seen = {"first_seen": midnight - timedelta(days=n_days - 1), "last_seen": midnight}
    found["subjects"] = [Subject(**common, **seen, revision=1, sending=True, simulated=True)]
    found["quality"] = [Quality(**common, site="left_foot", kind="gap", detail="No samples for 2.0 s.")]
    span = {"start": midnight, "end": midnight, "detected_at": midnight, "duration_s": 2.0}
    found["episodes"] = [
        Episode(id="", subject="template", setting="wearable", kind="turn", source="lower_back", **span)
    ]
    counts = {"arrived": 10**7, "used": 10**7, "repeated": 0, "waiting": 0, "refused": 0}
    found["intake"] = [Intake(**common, **counts, day="", revision=1, start=midnight)]
    return {table: to_table(rows) for table, rows in found.items()}


def _copies(table, template, numbers, n_rows, start, span, rng):
    rows = template.take(np.tile(np.arange(n_rows) % len(template), len(numbers)))
    offsets = np.tile(np.linspace(0, span // timedelta(microseconds=1), n_rows), len(numbers)).astype("m8[us]")
    times = np.datetime64(start.replace(tzinfo=None)) + offsets
    columns = {
        "id": np.frombuffer(rng.bytes(16 * len(rows)).hex().encode(), "S32"),
        "subject": np.repeat([subject_id(number) for number in numbers], n_rows),
        **{
            name: times
            for name in (TABLES[table].dated_by, "time", "end", "last_seen", "last_sample")
            if name in rows.column_names
        },
    }
    if table in ("days", "intake"):
        columns |= {"start": times - offsets, "day": [start.date().isoformat()] * len(rows)}
    return _replaced(rows, columns)


def _own_columns(table, numbers, n_rows, n_days, ago, rows, rng):
    owners, revisions = np.repeat(numbers, n_rows), np.tile(np.arange(1, n_rows + 1), len(numbers))
    if table == "subjects":
        return {"revision": revisions + n_rows * (n_days - ago), "cohort": [f"simulated-{n % 8}" for n in owners]}
    if table == "intake":
        return {"revision": revisions + ROWS_A_DAY[table] * (n_days - ago)}
    if table == "days":
        values = {name: rng.normal(usual, SCATTER[name], len(rows)) for name, usual in USUAL.items()}
        values["speed_mps"] -= DROP_MPS * ((owners % 20 == 0) & (ago < DECLINE_DAYS))
        medians = json.loads(rows["indicators"][0].as_py())
        scattered = np.array(list(medians.values())) * rng.normal(1, 0.05, (len(rows), len(medians)))
        values["indicators"] = [json.dumps(dict(zip(medians, row, strict=True))) for row in scattered.round(5).tolist()]
        return values | {"steps": values["steps"].clip(0).astype(int), "revision": revisions}
    # Copies would compress far better than real rows.
    noisy = {"strides": ("duration_s", "speed_mps", "length_m", "stance_s"), "indicators": ("value",)}.get(table, ())
    return {name: pa.array(rows[name].to_numpy() * rng.normal(1, 0.01, len(rows)), from_pandas=True) for name in noisy}


def _replaced(rows, columns):
    for name, values in columns.items():
        field = rows.schema.field(name)
        rows = rows.set_column(rows.column_names.index(name), field, pa.array(values).cast(field.type))
    return rows


def _profiles(n_subjects, n_days, now):
    for number in range(n_subjects):
        yield ProfileChange(
            id=str(number),
            subject=subject_id(number),
            setting="wearable",
            time=now - timedelta(days=number % n_days),
            revision=1,
            kind="sent",
            profile=json.dumps({"cohort": f"simulated-{number % 8}", "height_m": 1.7}),
        )


def _alerts(n_subjects, n_days, now):
    """Everyone has had three silences, and one in twenty is slowing down."""
    for number in range(n_subjects):
        for n in range(3 + (number % 20 == 0)):
            is_change = n == 3
            opened = now - timedelta(days=DECLINE_DAYS // 2 if is_change else 2 + (number + 29 * n) % n_days)
            yield Alert(
                id=f"{number}-{n}",
                subject=subject_id(number),
                setting="wearable",
                alert_id=f"{number}-{n}",
                revision=1 if is_change else 2,
                time=opened,
                opened=opened,
                since=opened - timedelta(days=DECLINE_DAYS // 2 if is_change else 1),
                kind="change" if is_change else "silent",
                measure="speed_mps" if is_change else None,
                state="open" if is_change else "resolved",
                message=f"Walking speed has fallen by {DROP_MPS} m/s." if is_change else "Data is arriving again.",
            )
