"""`replay`: a recording sent to Kafka at a chosen pace."""

import asyncio
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext

from msgspec import UNSET
from msgspec.structs import replace

from ...recordings.recording import Recording
from ...schemas.errors import InputError
from ...schemas.instants import MAX_TIME_US, MIN_TIME_US, SECOND_US, to_us
from ...schemas.messages import MAX_DEVICE_NAME, MAX_SPAN_US, End, Message, ProfileUpdate, Samples, upload_id
from ...streams.publisher import Publisher
from ..files.analyze import check_analysable
from ..history.watch import News, watching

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


class FileUpload:
    """A recording as one upload, which can be withdrawn by its `id` once it is sent."""

    def __init__(self, recording: Recording, start_us: int | None, chunk_s: float, device: str | None) -> None:
        """With no `start_us`, time 0 is now, or else just after the samples that the service has of the subject."""
        check_analysable(recording)
        if device is not None and not 0 < len(device) <= MAX_DEVICE_NAME:
            raise InputError(f"--device takes a name of 1 to {MAX_DEVICE_NAME} characters.")
        self.recording, self._chunk_s, self._device = recording, chunk_s, device
        self._start_us = now_us() if start_us is None else start_us
        self._is_movable = start_us is None and not recording.has_clock
        self._token, self._first_us, self._last_us = secrets.token_hex(6), MAX_TIME_US, MIN_TIME_US

    @property
    def id(self) -> str:
        return upload_id(self._token, self._first_us, self._last_us + MAX_SPAN_US)

    def messages(self, on_progress: Callable[[float], None]) -> Iterator[Message]:
        for message in self.recording.messages(self._start_us, self._chunk_s):
            if isinstance(message, Samples):
                start_us = message.blocks[0].start_us
                self._first_us, self._last_us = min(self._first_us, start_us), max(self._last_us, start_us)
                yield replace(
                    message, upload=self._token, movable=self._is_movable or UNSET, device=self._device or UNSET
                )
            elif isinstance(message, End):
                yield replace(message, upload=self._token)
            else:
                yield replace(message, partial=True) if isinstance(message, ProfileUpdate) else message
            on_progress(self.recording.progress)


async def replay(
    upload: FileUpload, brokers: str, speed: float, on_progress: Callable[[float], None], wait_s: float | None = None
) -> News | None:
    """With `wait_s`, it returns what became of the samples."""
    subject, setting = upload.recording.origin
    async with nullcontext() if wait_s is None else watching(brokers, subject) as watch:
        async with Publisher(brokers, setting) as publisher:
            await send_paced(publisher, upload.messages(on_progress), speed)
        return await watch.settled([setting], wait_s) if watch and wait_s else None
