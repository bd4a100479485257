"""Hands questions to one child process, so that no live result waits for the interpreter's lock or for a core."""

import os
import queue
import struct
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, partial
from typing import IO

import msgspec

from ...archive.jobs import OrderFolder, open_order
from ...archive.store import Store
from .job import Assignment

_LENGTH = struct.Struct("<I")
_IDLE_S = 300.0  # Then the child gives its memory back.


class HealerDiedError(Exception):
    """As when the system kills it for its memory."""


def write_frame(stream: IO[bytes], data: bytes) -> None:
    stream.write(_LENGTH.pack(len(data)) + data)
    stream.flush()


def read_frame(stream: IO[bytes]) -> bytes | None:
    """None once the other side has gone."""
    if len(head := stream.read(_LENGTH.size)) < _LENGTH.size:
        return None
    (length,) = _LENGTH.unpack(head)
    return data if len(data := stream.read(length)) == length else None


class Work:
    """`reply` gets the packed answer; or an `OSError`, if it is worth trying again; or a `HealerDiedError`."""

    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self.reply: Future[bytes] = Future()
        self.is_cancelled = False
        self.child: subprocess.Popen[bytes] | None = None

    def cancel(self) -> None:
        self.is_cancelled = True
        if child := self.child:
            child.kill()

    def carry_out(self, run: Callable[[Assignment], bytes]) -> None:
        """An order's folder is opened for each attempt, and goes again unless its answer may be sent."""
        origin, (arrived_us, offset) = self.assignment.origin, self.assignment.question.as_of
        series = f"{'a' if origin.setting == 'wearable' else 'b'}-{max(0, arrived_us):014x}{offset:010x}"
        store, order_id = None, ""
        try:
            order_id = open_order(store := Store(self.assignment.archive), origin.subject, series)
            reply = run(msgspec.structs.replace(self.assignment, order_id=order_id))
            if self.is_cancelled or not reply:
                raise OSError("The healing was not finished.")
        except Exception as error:
            with suppress(OSError):
                if store and order_id:
                    OrderFolder(order_id).delete(store)
            self.reply.set_exception(error)
        else:
            self.reply.set_result(reply)


class Healer:
    """In the order in which they were asked. A question covers a few days at most, so subjects take turns."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[Work] = queue.SimpleQueue()
        self._child: subprocess.Popen[bytes] | None = None
        threading.Thread(target=self._serve, name="healer", daemon=True).start()

    def submit(self, work: Work) -> None:
        self._queue.put(work)

    def _serve(self) -> None:
        while True:
            try:
                work = self._queue.get(timeout=_IDLE_S)
            except queue.Empty:
                self._stop_child()
                continue
            if not work.is_cancelled:
                work.carry_out(partial(self._ask_child, work))

    def _ask_child(self, work: Work, assignment: Assignment) -> bytes:
        if not self._child or self._child.poll() is not None:
            self._stop_child()
            command = [sys.executable, "-P", "-m", f"{__package__}.child", str(os.getpid())]
            self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        work.child = child = self._child
        assert child.stdin and child.stdout
        reply = None
        with suppress(BrokenPipeError):
            write_frame(child.stdin, msgspec.msgpack.encode(assignment))
            reply = read_frame(child.stdout)
        work.child = None
        if reply is None or work.is_cancelled:
            self._stop_child()
            raise HealerDiedError(f"the healer ended with status {child.returncode}")
        return reply

    def _stop_child(self) -> None:
        if child := self._child:
            self._child = None
            with suppress(BrokenPipeError), child:
                child.kill()


@cache
def healer() -> Healer:
    """The one that all partitions of this worker share."""
    return Healer()
