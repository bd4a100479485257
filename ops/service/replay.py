"""`replay`: a recording sent to Kafka at a chosen pace."""

import asyncio
import time
from collections.abc import Callable, Iterable, Iterator

from ...recordings.recording import Recording
from ...schemas.instants import SECOND_US, to_us
from ...schemas.messages import Message, Samples
from ...streams.publisher import Publisher
from ..files.analyze import check_analysable

_LONGEST_WAIT_US = to_us(20)  # A longer silence in a recording, or a wild timestamp, is not sat out.


def now_us() -> int:
    return time.time_ns() // 1000


async def send_paced(publisher: Publisher, messages: Iterable[Message], speed: float, head_start_s: float = 0) -> None:
    """Send at `speed` times real time, or flat out for 0. The first `head_start_s` of samples go at once."""
    began_s, played_s, last_us = time.monotonic(), -head_start_s, None
    for message in messages:
        if speed and isinstance(message, Samples):
            end_us = int(message.blocks[0].unpack().times_us[-1])
            if last_us is not None and abs(end_us - last_us) <= _LONGEST_WAIT_US:
                played_s += (end_us - last_us) / SECOND_US
            last_us = end_us
        await asyncio.sleep(max(0.0, began_s + played_s / speed - time.monotonic()) if speed else 0)
        await publisher.send(message)


async def replay(
    recording: Recording,
    brokers: str,
    start_us: int,
    chunk_s: float,
    speed: float,
    on_progress: Callable[[float], None],
) -> None:
    def messages() -> Iterator[Message]:
        for message in recording.messages(start_us, chunk_s):
            yield message
            on_progress(recording.progress)

    check_analysable(recording)
    async with Publisher(brokers, recording.origin.setting) as publisher:
        await send_paced(publisher, messages(), speed)
