"""Child processes and their ports."""

import asyncio
import ctypes
import os
import signal
import socket
import subprocess
import sys
import time
from collections import deque
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import IO, Any

from ...schemas.errors import InputError
from ...schemas.settings import LOOPBACK

_PR_SET_PDEATHSIG = 1
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
# The system may offer a port again until the child that it was chosen for has bound it.
_recent_ports: deque[int] = deque(maxlen=64)


def free_port(wanted: int = 0, flag: str = "", host: str = LOOPBACK) -> int:
    """`wanted` if nothing listens on it, or any free port for 0. `flag` is the option that sets it."""
    port = _probe(wanted, flag, host)
    while not wanted and port in _recent_ports:
        port = _probe(0, flag, host)
    _recent_ports.append(port)
    return port


def _probe(wanted: int, flag: str, host: str) -> int:
    try:
        with socket.create_server((host, wanted), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        cause = os.strerror(error.errno).lower() if error.errno and error.errno > 0 else error
        raise InputError(f"Cannot use port {wanted} on {host}: {cause}. Free it, or set another with {flag}.") from None


def spawn(
    command: Sequence[str], output: IO[bytes] | None = None, environment: dict[str, str] | None = None
) -> subprocess.Popen[bytes]:
    """Start a child out of the terminal's reach, so that Ctrl-C comes to us and we stop the children in order.

    On Linux it is killed if we are. Call this from the main thread, since that tie is to the calling thread.
    """
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        env=environment,
        start_new_session=True,
        preexec_fn=_tie_to_parent,
    )


def _tie_to_parent() -> None:
    if _LIBC:
        _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


async def terminate(child: subprocess.Popen[bytes] | None, patience_s: float) -> None:
    if child is None:
        return
    child.terminate()
    deadline_s = time.monotonic() + patience_s
    while child.poll() is None and time.monotonic() < deadline_s:
        await asyncio.sleep(0.05)
    child.kill()
    child.wait()


def stop_on_signals() -> asyncio.Event:
    """An event that Ctrl-C, SIGTERM and a closed terminal set."""
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Respect nohup.
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


def run_until_signal(job: Coroutine[Any, Any, None]) -> bool:
    """Run a job, and cancel it on a signal. It is cancelled only once, so its clean-up runs to the end.

    Returns whether it finished by itself.
    """

    async def main() -> bool:
        signalled = asyncio.create_task(stop_on_signals().wait())
        task = asyncio.create_task(job)
        await asyncio.wait([task, signalled], return_when=asyncio.FIRST_COMPLETED)
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
        return not task.cancelled()

    return asyncio.run(main())
