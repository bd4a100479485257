"""Stores a sample of every format that this version writes: `python tests/formats/record.py`.

It rewrites only this version's zip. Those of released versions stay as they are, for good.
The sample is a service that was killed in the middle of two walks, with messages waiting on every topic.
"""

import shutil
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import msgspec.inspect as types
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from gaitstream.agents.runtime.state import Progress
from gaitstream.analysis.gait.intent.networks import default_model
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.archive.parquet import by_folder, write_results
from gaitstream.archive.raw import subject_folder
from gaitstream.archive.store import Store
from gaitstream.ops.service.tokens import create_token
from gaitstream.schemas import End, Profile, encode_message, snapshots, topics, versions
from gaitstream.schemas.controls import Acknowledge, Erase, ResetBaseline, encode_control
from gaitstream.schemas.messages import ModelUpdate, Tick
from gaitstream.schemas.models import Bank, Classifier, Model, Network
from gaitstream.schemas.orders import ORDER_KEY, Order, Selection
from gaitstream.schemas.results import TABLES, Origin
from gaitstream.streams.simulator import Simulation, Walker
from support.chain import Stages
from support.engine import messages_of

WALKERS = {"wearable": ["foot", "shank", "lower_back", "insole"], "treadmill": ["treadmill"]}
PROFILE = Profile(height_m=1.75, mass_kg=70, sensor_height_m=1.0, timezone="Europe/Berlin", cohort="samples")
# A bank whose one classifier always says `level`.
_ALWAYS_LEVEL = Network(modes=("level", "stair_ascent"), output=np.eye(1, 38, 18, dtype="<f4").tobytes())
_CLASSIFIER = Classifier(side="left", event="toe_off", incoming=None, network=_ALWAYS_LEVEL)
BANK = Bank(signals=("left_foot.gyro",), mains_hz=50, classifiers=(_CLASSIFIER,))
MODEL = Model(name="sample", swings=default_model().swings, bank=BANK)
INSTANT = datetime(2026, 1, 5, 10, tzinfo=UTC)
_PLAIN = {types.StrType: "sample", types.IntType: 1, types.FloatType: 1.5, types.BoolType: True}


def value_of(kind):
    if isinstance(kind, types.Metadata):
        return value_of(kind.type)
    if isinstance(kind, types.UnionType):
        return value_of(next(part for part in kind.types if not isinstance(part, types.NoneType)))
    return kind.values[0] if isinstance(kind, types.LiteralType) else _PLAIN.get(type(kind), INSTANT)


def row_of(kind):
    """With every column filled."""
    fields = [field for field in types.type_info(kind).fields if not field.name.endswith("_version")]
    return kind(**{field.name: value_of(field.type) for field in fields})


def walk_of(setting):
    """The messages up to the first indicator that looks back half a minute, and how many strides they make."""
    rows = Simulation(Walker(), WALKERS[setting], duration_s=300).rows()
    pipeline, messages, results = Pipeline(Origin(setting, setting), MODEL), [], []
    for message in messages_of(rows, profile=PROFILE, subject=setting):
        messages.append(message)
        results += pipeline.feed(message).results
        if any(row.table == "indicators" and (row.time - row.window_start).total_seconds() > 30 for row in results):
            break
    results += pipeline.feed(End(subject=setting)).results
    return messages, sum(row.table == "strides" for row in results)


def keyed(messages, encode=encode_message):
    return [(message.subject.encode(), encode(message)) for message in messages]


def _order_to_remove(subject):
    return msgspec.msgpack.encode(Order(remove=Selection(subject=subject)))


def killed_service(archive):
    service, n_strides = Stages(archive), {}
    walks = {setting: walk_of(setting) for setting in WALKERS}
    for setting, (messages, n_strides[setting]) in walks.items():
        service.waiting[topics.INPUTS[setting]] += keyed([ModelUpdate(subject=setting, model=MODEL), *messages[:-7]])
    for subject in ("erased", "ordered-away", "still-to-go"):
        rows = Simulation(Walker(), ["insole"], duration_s=15).rows()
        service.waiting[topics.INPUTS["wearable"]] += keyed(messages_of(rows, subject=subject))
    service.work()
    service.flush()

    service.waiting[topics.ROWS].append((ORDER_KEY, _order_to_remove("ordered-away")))
    service.work()
    service.flush()
    for second, n_topics in [(-7, 4), (-5, 3), (-3, 2)]:  # Each agent is behind the one before it.
        for setting, (messages, _) in walks.items():
            service.waiting[topics.INPUTS[setting]] += keyed(messages[second : second + 2])
        service.work(*topics.CONSUMED[:n_topics])
    service.commit()
    swap = service.stages["archive"]._staged.swaps[0]
    for move in (swap.notice, *swap.moves.items()):
        Store(archive).move(*move)
    for subject in walks:  # Most of the bytes, in a format that the short recordings show as well.
        Store(archive).delete_folder(subject_folder(subject))

    signed = {"subject": "wearable", "setting": "wearable", "time": INSTANT, "by": "sample", "note": "A note."}
    controls = [Erase(subject="erased", setting="wearable"), ResetBaseline(**signed)]
    service.waiting[topics.ROWS].append((ORDER_KEY, _order_to_remove("still-to-go")))
    for setting, (messages, _) in walks.items():
        last = [messages[-1], Tick(subject=setting, last_sample_us=0), End(subject=setting)]
        service.waiting[topics.INPUTS[setting]] += keyed(
            last, msgspec.json.encode if setting == "wearable" else encode_message
        )
    service.waiting[topics.INPUTS["wearable"]] += keyed(controls, encode_control)
    return {
        "snapshots": service.snapshots,
        "waiting": {topic: service.waiting[topic] for topic in topics.CONSUMED},
        "offset": service.offset,
        "n_strides": n_strides,
        "progress": snapshots.dump(Progress(3, 5)),
        "acknowledge": encode_control(Acknowledge(**signed, alert_id="sample")),
    }


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "service.msgpack").write_bytes(msgspec.msgpack.encode(killed_service(folder / "archive")))
        rows = {table: row_of(kind) for table, kind in TABLES.items()}
        (folder / "rows.json").write_bytes(msgspec.json.encode(rows))
        for dated, results in by_folder(rows.values()).items():
            write_results(results, folder / "tables" / dated / "sample.parquet")
        (folder / "model.json").write_bytes(msgspec.json.encode(MODEL))
        _, secret = create_token(folder / "tokens.json", "device", subject="wearable", cohorts=["samples"])
        (folder / "tokens.json.lock").unlink()
        stated = {name: value for name, value in vars(versions).items() if name.endswith("_VERSION")}
        (folder / "about.json").write_bytes(msgspec.json.encode({"versions": stated, "token": secret}))
        made = Path(shutil.make_archive(str(Path(__file__).with_name(versions.ENGINE_VERSION)), "zip", folder))
    print(f"Wrote {made}: {made.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main()
