"""Threads for slow work, which give way to the event loop when they share its core."""

import asyncio
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_NICENESS = 7  # A sixth of a busy core: events stay prompt, and a checkpoint still ends in time.

_Result = TypeVar("_Result")


def _give_way() -> None:
    if sys.platform == "linux":  # Elsewhere this would slow the whole process.
        os.nice(_NICENESS)


_THREADS = ThreadPoolExecutor(thread_name_prefix="background", initializer=_give_way)


async def in_background(work: Callable[..., _Result], *arguments: object) -> _Result:
    return await asyncio.get_running_loop().run_in_executor(_THREADS, work, *arguments)
