"""Every release opens and uses what each earlier one stored, and refuses by name what a later one did.

A failure here means that users' data would not open. Write a migration; never record a released version anew.
"""

import shutil
from pathlib import Path

import msgspec
import pyarrow.parquet
import pytest

from gaitstream.agents.runtime.state import Progress
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.archive.reader import Archive
from gaitstream.ops.history.reprocess import Request, reprocess_into
from gaitstream.recordings.models import read_model
from gaitstream.schemas import InputError, decode_message, snapshots, topics, versions
from gaitstream.schemas.controls import decode_control
from gaitstream.schemas.results import TABLES, Origin
from gaitstream.streams.simulator import Simulation, Walker
from gaitstream.web.access.tokens import Keyring, fingerprint, read_tokens
from support.chain import STAGES, Stages
from support.engine import feed_all, messages_of

HERE = Path(__file__).parent
NEWER = 99
every_version = pytest.mark.parametrize("sample", sorted(path.stem for path in HERE.glob("*.zip")), indirect=True)


@pytest.fixture
def sample(request, tmp_path):
    shutil.unpack_archive(HERE / f"{getattr(request, 'param', versions.ENGINE_VERSION)}.zip", tmp_path)
    return tmp_path


def load(path):
    return (msgspec.json if path.suffix == ".json" else msgspec.msgpack).decode(path.read_bytes())


def test_the_present_formats_have_a_sample(sample):
    """If not, run `python tests/formats/record.py`."""
    present = {name: value for name, value in vars(versions).items() if name.endswith("_VERSION")}
    assert load(sample / "about.json")["versions"] == present
    assert load(sample / "rows.json").keys() == TABLES.keys()


@every_version
def test_a_killed_service_goes_on_from_its_snapshots_topics_and_files(sample):
    stored, archive = load(sample / "service.msgpack"), Archive(sample / "archive")
    ids = archive.read("strides")["id"].to_pylist()  # In the middle of a swap.
    assert len(set(ids)) == len(ids) > 0

    service = Stages(sample / "archive", stored["snapshots"], stored["waiting"], stored["offset"])
    service.work()
    for _ in range(50):
        service.flush()
    assert not service.waiting[topics.REJECTED]
    assert not list(sample.glob("archive/*/*/*being-rewritten*"))
    assert set(archive.read("strides")["subject"].to_pylist()) == stored["n_strides"].keys()
    for subject, n_strides in stored["n_strides"].items():
        ids = archive.read("strides", subject=subject)["id"].to_pylist()
        assert len(set(ids)) == len(ids) == pytest.approx(n_strides, abs=2)  # A later detector may differ a little.
        # Each of these needs strides from before the snapshots, and after them.
        assert archive.read("bouts", subject=subject)["n_strides"].to_pylist() == [pytest.approx(n_strides, abs=4)]
        indicators = archive.read("indicators", subject=subject).to_pylist()
        assert any((row["time"] - row["window_start"]).total_seconds() > 30 for row in indicators)
        assert len(archive.read("subjects", subject=subject)["first_seen"].unique()) == 1
        assert max(archive.read("days", subject=subject)["n_strides"].to_pylist()) == pytest.approx(n_strides, abs=4)
    assert snapshots.load(stored["progress"], Progress) == Progress(3, 5)
    assert decode_control(stored["acknowledge"]).alert_id == "sample"


@every_version
def test_the_raw_archive_is_reprocessed(sample):
    request = Request(subject="erased", archive=Archive(sample / "archive"))
    assert reprocess_into(sample / "out", request, lambda _: None).summary.rows["strides"] > 15


@every_version
def test_every_column_of_every_table_keeps_its_name_and_value(sample):
    for table, stored in load(sample / "rows.json").items():
        (from_parquet,) = Archive(sample / "tables").read(table).to_pylist()
        assert stored.items() <= msgspec.to_builtins(from_parquet).items()
        assert stored.items() <= msgspec.to_builtins(msgspec.convert(stored, TABLES[table])).items()


@every_version
def test_the_model_runs_and_the_token_opens(sample):
    model, walk = read_model(sample / "model.json"), Simulation(Walker(), ["foot"], duration_s=20).rows()
    intents = feed_all(messages_of(walk), Pipeline(Origin("p1", "wearable"), model))["intents"]
    assert ("sample", "level") in {(intent.model, intent.mode) for intent in intents}
    token = Keyring(sample / "tokens.json", True).active()[fingerprint(load(sample / "about.json")["token"])]
    assert (token.role, token.subject, token.cohorts) == ("device", "wearable", ("samples",))


def newer(data, field, codec=msgspec.msgpack):
    """With an unknown field first, which must not be what the refusal names."""
    fields = codec.decode(data, type=dict[str, msgspec.Raw])
    assert field in fields
    return codec.encode({"unheard_of": 1, **fields, field: NEWER})


def refused():
    return pytest.raises(InputError, match=rf"(version|format) {NEWER}; this gaitstream reads up to \d+\. Upgrade")


def test_newer_snapshots_batches_and_orders_stop_their_agent(sample):
    stored = load(sample / "service.msgpack")
    for agent in STAGES:
        assert stored["snapshots"][agent]
        for key, snapshot in stored["snapshots"][agent].items():
            with refused():
                Stages(sample / "empty", {agent: {key: newer(snapshot, "version")}})
    for topic in (topics.CYCLES, topics.TRENDS, topics.ROWS):
        for key, value in (stored["waiting"][topic][0], stored["waiting"][topic][-1]):
            with refused():
                Stages(sample / "empty", waiting={topic: [(key, newer(value, "version"))]}).work()


def test_newer_messages_controls_and_rows_are_refused(sample):
    stored = load(sample / "service.msgpack")
    for _, value in (*stored["waiting"][topics.INPUTS["wearable"]], *stored["waiting"][topics.INPUTS["treadmill"]]):
        data = newer(value, "schema_version", msgspec.json if value.startswith(b"{") else msgspec.msgpack)
        assert decode_control(data) is None
        with refused():
            decode_message(data)
    row = newer(msgspec.json.encode(load(sample / "rows.json")["strides"]), "schema_version", msgspec.json)
    batch = msgspec.msgpack.encode({"version": 1, "links": [{"type": "row", "table": "strides", "text": row}]})
    with refused():
        Stages(sample / "empty", waiting={topics.ROWS: [(None, batch)]}).work()


def test_newer_files_are_refused(sample):
    for name, field, read in [("model.json", "model_version", read_model), ("tokens.json", "version", read_tokens)]:
        (sample / name).write_bytes(newer((sample / name).read_bytes(), field, msgspec.json))
        with refused():
            read(sample / name)
    (path,) = sample.glob("tables/strides/*/*")
    rows = pyarrow.parquet.ParquetFile(path).read()
    pyarrow.parquet.write_table(rows.replace_schema_metadata({"gaitstream.format_version": str(NEWER)}), path)
    with refused():
        Archive(sample / "tables").read("strides")
