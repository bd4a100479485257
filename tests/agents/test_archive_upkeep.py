"""Compaction and orders: no reader sees a row twice or not at all, whatever stops the agent and when."""

import errno
import itertools
import logging
import threading
from contextlib import suppress

import msgspec
import pyarrow as pa
import pyarrow.parquet
import pytest

from gaitstream.agents import archive as agent
from gaitstream.archive import compaction
from gaitstream.archive.jobs import OrderFolder
from gaitstream.archive.parquet import encode_table, to_table
from gaitstream.archive.reader import Archive, retrying
from gaitstream.archive.store import Store
from gaitstream.schemas import InputError
from gaitstream.schemas.controls import Erase
from gaitstream.schemas.instants import from_datetime
from gaitstream.schemas.orders import ORDER_KEY, Order, Selection
from gaitstream.schemas.settings import WorkerSettings
from support.archive import strides
from support.archive_agent import SECRET_KEY, Partition, local_s3

DAY = "strides/date=2025-01-01"


@pytest.fixture(scope="module")
def s3():
    with local_s3() as new_archive:
        yield new_archive


@pytest.fixture(params=["folder", "s3"])
def new_archive(request, tmp_path):
    numbers = itertools.count()
    return request.getfixturevalue("s3") if request.param == "s3" else lambda: tmp_path / str(next(numbers))


@pytest.fixture
def rested(monkeypatch):
    """Calling it lets every folder count as rested."""
    return lambda: monkeypatch.setattr(compaction, "REST_S", -60.0)


def ids(rows):
    return sorted(row.id for row in rows)


def read(location):
    return sorted(Archive(location).read("strides")["id"].to_pylist())


def globbed(location):
    """What a plain glob reads, or None if it fails."""
    store = Store(location)
    paths = [store.path(name) for name in store.files("strides", recursive=True) if name.endswith(".parquet")]
    try:
        tables = [pyarrow.parquet.ParquetFile(store.filesystem.open_input_file(path)).read() for path in paths]
    except pa.ArrowInvalid:
        return None
    return sorted(one for table in tables for one in table["id"].to_pylist())


def fill(partition, n_flushes):
    rows = [strides("p2", minute=minute) + strides("p1", minute=minute) for minute in range(n_flushes)]
    for some in rows:
        partition.flush(some)
    return [row for some in rows for row in some]


def test_a_growing_folder_is_merged_and_a_rested_one_becomes_one_sorted_file(tmp_path, rested):
    rows = fill(partition := Partition(tmp_path), 25)
    assert 1 < len(list(tmp_path.glob(f"{DAY}/*"))) < 10
    rested()
    partition.flush(late := strides("p0", minute=99))
    partition.settle()
    (only,) = tmp_path.glob(f"{DAY}/*")
    assert pyarrow.parquet.ParquetFile(only).read()["id"].to_pylist() == ids(rows + late)
    assert not list(tmp_path.glob("_staging/*/*"))


def test_a_new_owner_compacts_what_was_left_and_only_its_own(tmp_path, rested, monkeypatch):
    rows = fill(partition := Partition(tmp_path), 3)
    other = Partition(tmp_path, number=1)
    for minute in range(2):
        other.flush(more := strides("p3", minute=minute))
        rows += more
    rested()
    monkeypatch.setattr(agent, "_SURVEY_AFTER_S", 0)
    partition.take_over()
    partition.settle()
    assert sorted(path.name[0] for path in tmp_path.glob(f"{DAY}/*")) == ["0", "1", "1"]
    assert globbed(tmp_path) == ids(rows)


class KilledError(BaseException):
    pass


class Interrupter:
    """Calls `action` before the n-th change to a store. On S3 a move is two changes, as it is for the server."""

    def __init__(self, monkeypatch):
        self.left = None
        write, move, delete = Store.write, Store.move, Store.delete

        def move_in_steps(store, name, target):
            self.step()
            if not store.is_local and store.exists(name):
                store.filesystem.copy_file(store.path(name), store.path(target))
                self.step()
                delete(store, name)
                return True
            return move(store, name, target)

        monkeypatch.setattr(Store, "write", lambda *arguments: (self.step(), write(*arguments)))
        monkeypatch.setattr(Store, "move", move_in_steps)
        monkeypatch.setattr(Store, "delete", lambda store, *names: [(self.step(), delete(store, n)) for n in names])

    def run(self, job, n, action):
        """Whether it came as far as the n-th change."""
        self.left, self.action = n, action
        try:
            job()
        except KilledError:
            return True
        was_reached, self.left = self.left is None, None
        return was_reached

    def step(self):
        if self.left == 0:
            self.left = None
            self.action()
        elif self.left:
            self.left -= 1


def kill():
    raise KilledError


def test_a_crash_at_any_step_of_a_merge_shows_each_row_once(new_archive, rested, monkeypatch):
    rested()
    interrupter, n_refused = Interrupter(monkeypatch), 0
    for step in itertools.count():
        expected = ids(fill(partition := Partition(location := new_archive()), 2))
        if not interrupter.run(partition.settle, step, kill):
            break
        assert read(location) == expected
        plain = globbed(location)
        assert plain in (expected, None)
        n_refused += plain is None
        partition.take_over()
        assert globbed(location) == expected
    assert step >= 7
    assert 0 < n_refused < step


def test_a_disk_that_fills_at_any_step_loses_nothing(tmp_path, rested, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    rested()
    interrupter = Interrupter(monkeypatch)
    for step in itertools.count():
        rows = fill(partition := Partition(location := tmp_path / str(step)), 2)
        partition.send_links(new := strides("p1", minute=7))
        with suppress(OSError):
            if not interrupter.run(partition.flush, step, full):
                break
        partition.take_over()
        partition.settle()
        assert globbed(location) == ids(rows + new)
        assert not list(location.glob("_staging/*/*"))
    assert step >= 9


def test_a_worker_that_wakes_at_any_step_brings_no_erased_row_back(tmp_path, rested, monkeypatch):
    rested()
    interrupter = Interrupter(monkeypatch)
    for step in itertools.count():
        rows = fill(partition := Partition(location := tmp_path / str(step)), 2)
        partition.send_links(new := strides("p1", minute=7) + strides("p2", minute=7))
        partition.commit()

        def meanwhile(partition=partition):
            partition.take_over()
            partition.send_links([Erase(subject="p1", setting="wearable")])
            partition.settle()

        if not interrupter.run(partition.stage.on_checkpoint_committed, step, meanwhile):
            break
        assert globbed(location) == ids(row for row in rows + new if row.subject == "p2")
    assert step >= 6


def test_a_late_repeat_on_s3_changes_nothing(s3, rested):
    rested()
    rows = fill(partition := Partition(location := s3()), 2)
    partition.send_links(strides("p1", minute=7))
    partition.commit()
    frozen = partition.stage
    partition.take_over()
    partition.send_links([Erase(subject="p1", setting="wearable")])
    partition.settle()
    frozen.on_checkpoint_committed()
    assert globbed(location) == read(location) == ids(row for row in rows if row.subject == "p2")
    assert not Store(location).files("_staging", recursive=True)


def test_a_query_is_repeated_if_a_merge_takes_its_files(new_archive, rested):
    rested()
    rows = fill(partition := Partition(location := new_archive()), 2)
    archive, attempts = Archive(location), []

    def query():
        attempts.append(archive.files("strides"))
        partition.settle()
        return [one for path in attempts[-1] for one in archive.read_file("strides", path)["id"].to_pylist()]

    assert sorted(retrying(query)) == ids(rows)
    assert len(attempts) == 2


def test_a_reader_beside_the_agent_always_sees_whole_flushes(tmp_path, rested):
    rested()
    partition, archive, seen = Partition(tmp_path), Archive(tmp_path), []
    writer = threading.Thread(target=fill, args=(partition, 30))
    writer.start()
    while writer.is_alive():
        seen.append(sorted(archive.read("strides", subject="p1")["id"].to_pylist()))
    for found in seen:
        assert found == ids(row for minute in range(len(found) // 3) for row in strides("p1", minute=minute))
    assert [len(found) for found in seen] == sorted(len(found) for found in seen)


def test_erasing_spares_other_people_other_settings_and_what_comes_after(tmp_path, monkeypatch):
    monkeypatch.setattr(agent, "UPKEEP_S", 0)
    partition = Partition(tmp_path)
    kept = [row for day in (1, 2, 3) for row in strides("p11", day) + strides("p1", day, setting="treadmill")]
    partition.flush(kept + strides("p1", 1) + strides("p1", 3) + strides("p1", 4))
    after = strides("p1", 3, minute=9)
    partition.flush([*strides("p1", 2), Erase(subject="p1", setting="wearable"), *after])
    for minute in range(20, 23):  # One folder at each checkpoint, and a new owner for each.
        partition.flush(more := strides("p1", 4, minute))
        after += more
        partition.take_over()
    partition.settle()
    assert globbed(tmp_path) == ids(kept + after)


def replacement(location, rows):
    folder, store = OrderFolder("abc"), Store(location)
    store.write(folder.mark, b"")
    store.write(folder.waiting(DAY, 0), encode_table(to_table(rows)))
    start_us = from_datetime(strides("p1")[0].start)
    remove = Selection(subject="p1", tables=["strides"], spans_us=[(start_us, start_us + 120_000_000)])
    return Order(id="abc", remove=remove, add={DAY: 1})


def test_a_crash_at_any_step_of_a_replacement_shows_the_old_rows_or_the_new(tmp_path, monkeypatch):
    interrupter = Interrupter(monkeypatch)
    new = [msgspec.structs.replace(row, id=f"new {row.id}") for row in strides("p1")]
    for step in itertools.count():
        old = fill(partition := Partition(location := tmp_path / str(step)), 3)
        expected = ids([row for row in old if row.subject == "p2" or row.start.minute == 2] + new)
        partition.send_order(replacement(location, new))
        if not interrupter.run(partition.settle, step, kill):
            break
        assert read(location) in (ids(old), expected)
        assert globbed(location) in (ids(old), expected, None)
        partition.take_over()
        partition.settle()
        assert globbed(location) == expected
        assert (location / "_orders/abc/receipts/0").exists()
    assert step >= 12


@pytest.mark.parametrize("lost", ["open", f"{DAY}/0.staged"])
def test_a_replacement_that_is_withdrawn_or_lost_removes_nothing(tmp_path, lost):
    old = fill(partition := Partition(tmp_path), 2)
    partition.send_order(replacement(tmp_path, strides("p1")))
    (tmp_path / "_orders/abc" / lost).unlink()
    partition.settle()
    assert globbed(tmp_path) == ids(old)


def test_a_merge_keeps_columns_that_only_some_files_have(tmp_path, rested):
    fill(partition := Partition(tmp_path), 2)
    path = min(tmp_path.glob(f"{DAY}/*"))
    rows = pyarrow.parquet.ParquetFile(path).read().drop_columns(["length_m"])
    path.write_bytes(encode_table(rows.append_column("later", pa.array([1] * 6))))
    rested()
    partition.settle()
    (only,) = tmp_path.glob(f"{DAY}/*")
    merged = pyarrow.parquet.ParquetFile(only).read()
    assert (len(merged), merged["later"].null_count, merged["length_m"].null_count) == (12, 6, 6)


def test_a_damaged_file_stops_neither_the_agent_nor_an_erasure_of_the_rest(tmp_path, rested, caplog):
    fill(partition := Partition(tmp_path), 2)
    damaged = min(tmp_path.glob(f"{DAY}/*"))
    damaged.write_bytes(b"PAR1" + bytes(200) + damaged.read_bytes()[204:])
    rested()
    partition.settle()
    partition.send_links([Erase(subject="p1", setting="wearable")])
    partition.settle()
    assert f"{damaged} is damaged" in caplog.text
    assert [one.name for one in Archive(tmp_path).damage()] == [f"_damaged/{DAY}/{damaged.name}"]
    assert globbed(tmp_path) == ids(strides("p2", minute=1))


def test_a_strangers_order_is_rejected(tmp_path):
    order = {"id": "../strides", "remove": {"subject": "p1"}}
    assert Partition(tmp_path).send(ORDER_KEY, msgspec.msgpack.encode(order)).rejections[0].reason == "undecodable"


def test_s3_keys_come_from_a_file_and_reach_no_message(s3, tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "gaitstream")
    (tmp_path / "key").write_text(f"{SECRET_KEY}\n")
    monkeypatch.delenv("GAITSTREAM_S3_SECRET_KEY")
    with pytest.raises(InputError, match="Set both"):
        Store("s3://bucket/archive")
    monkeypatch.setenv("GAITSTREAM_S3_SECRET_KEY_FILE", str(tmp_path / "key"))
    Store(s3()).check_writable()
    with pytest.raises(InputError, match="Cannot write to s3://no-such-bucket") as missing:
        Store("s3://no-such-bucket/archive").check_writable()
    with pytest.raises(InputError, match="must be a folder or s3://") as in_url:
        WorkerSettings(archive=f"s3://dummy:{SECRET_KEY}@bucket/archive")
    assert SECRET_KEY not in f"{missing.value} {in_url.value} {caplog.text}"
