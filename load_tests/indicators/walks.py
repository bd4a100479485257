"""The strides of public recordings, and the indicators of any part of them. The gait engine runs once for each."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import pyarrow.parquet

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.recordings.recording import Recording
from gaitstream.schemas.cycles import Cycle, RecordingEnded
from gaitstream.schemas.results import Indicator, Origin

_ORIGIN = Origin("walker", "wearable")


def cycles_of(case: Path, site: str = "") -> list[Cycle]:
    """With a site such as `foot`, from those sensors alone."""
    with tempfile.TemporaryDirectory() as folder:
        paths = sorted(case.glob("recording*"))
        if site:
            table = pyarrow.parquet.read_table(paths[0])
            own = [name for name in table.column_names if name.partition(".")[0].endswith(site)]
            paths = [Path(folder, "recording.parquet")]
            pyarrow.parquet.write_table(table.select(["time [s]", *own]), paths[0])
        recording = Recording(paths, _ORIGIN.subject, case / "profile.toml", None)
        engine = GaitEngine.start(recording.origin)
        items = (item for message in recording.messages(0, 10) for item in engine.feed(message).for_indicators)
        return [item for item in items if isinstance(item, Cycle)]


def by_person(folder: Path, has_sessions: bool = True) -> list[list[Path]]:
    """Each person's cases. With sessions, a case's name ends in `_` and the session."""
    people = defaultdict(list)
    for case in sorted(folder.iterdir()):
        people[case.name.rpartition("_")[0] if has_sessions else case.name].append(case)
    return list(people.values())


def indicators_of(cycles: Iterable[Cycle]) -> list[Indicator]:
    engine = IndicatorEngine(_ORIGIN)
    rows = (row for item in (*cycles, RecordingEnded(*_ORIGIN)) for row in engine.feed(item))
    return [row for row in rows if isinstance(row, Indicator)]
