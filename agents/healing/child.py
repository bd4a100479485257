"""The process that answers questions, one at a time. Assignments come on stdin, and replies go to stdout."""

import gc
import logging
import os
import signal
import sqlite3
import sys
import threading
import time

import msgspec

from ...analysis.arrival.stale import Question
from ...schemas.errands import pack
from .job import Assignment, answer_to, refusal
from .pool import read_frame, write_frame

log = logging.getLogger(__name__)

_NICENESS = 10


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a plug-in prints must not pass for a reply.
    os.nice(_NICENESS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    gc.set_threshold(100_000)
    threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
    while (data := read_frame(sys.stdin.buffer)) is not None:
        assignment = msgspec.msgpack.decode(data, type=Assignment)
        try:
            reply = answer_to(assignment)
        except (OSError, sqlite3.OperationalError) as error:
            log.warning("A healing will be tried again. Check the archive, and the room in TMPDIR: %s", error)
            reply = b""
        except Exception as error:
            log.exception("A healing failed.")
            reply = pack(refusal(assignment.question.unpack(Question), f"the healing failed with {error!r}"))
        write_frame(replies, reply)
    os._exit(0)


if __name__ == "__main__":
    main()
