"""Sending samples to a running service."""

import asyncio
from collections import deque
from collections.abc import Sequence
from contextlib import AsyncExitStack
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..recordings.cutting import cut
from ..schemas.channels import Setting, parse_channels
from ..schemas.errors import InputError, suggest
from ..schemas.instants import MAX_TIME_US, MIN_TIME_US
from ..schemas.messages import End, Message, ModelUpdate, ProfileUpdate, Rows, encode_message
from ..schemas.models import Model
from ..schemas.settings import BROKERS
from ..schemas.subjects import Profile, check_subject
from ..schemas.topics import INPUTS
from . import kafka

_MAX_UNCONFIRMED = 256


class Publisher:
    """An async context that sends to one input topic. Leaving it waits until Kafka has everything, or raises.

    All sensors of one recording go to the same `setting`: "treadmill" if any of them belongs to a lab.
    """

    def __init__(self, brokers: str = BROKERS, setting: Setting = "wearable") -> None:
        if setting not in INPUTS:
            raise InputError(f"Unknown setting {setting!r}. {suggest(setting, INPUTS)}")
        self._brokers, self._topic = brokers, INPUTS[setting]
        self._exits = AsyncExitStack()
        self._unconfirmed: deque[asyncio.Future[Any]] = deque()

    async def __aenter__(self) -> Self:
        await kafka.existing_topics(self._brokers, [self._topic])
        self._producer = await self._exits.enter_async_context(kafka.producer(self._brokers))
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        async with self._exits:
            if error is None:
                await self.flush()

    async def send_samples(self, subject: str, channels: Sequence[str], times_us: ArrayLike, values: ArrayLike) -> None:
        """Send rows of `values`, one for each Unix time in microseconds, with a column for each channel.

        Any length is cut to fit. Keep the sensors of a subject within 10 s of each other from call to call.
        """
        rows = Rows(tuple(channels), np.asarray(times_us), np.asarray(values, np.float32))
        parse_channels(rows.channels)
        if rows.times_us.ndim != 1 or rows.values.shape != (rows.times_us.size, len(channels)) or not channels:
            raise InputError(
                f"values has the shape {rows.values.shape}; {rows.times_us.size} times and {len(channels)} channels "
                f"need ({rows.times_us.size}, {len(channels)})."
            )
        if (
            rows.times_us.dtype.kind not in "iu"
            or ((rows.times_us < MIN_TIME_US) | (rows.times_us > MAX_TIME_US)).any()
        ):
            raise InputError("times_us must be whole microseconds since 1970, as integers.")
        for message in cut(subject, [[rows._replace(times_us=rows.times_us.astype(np.int64))]]):
            await self.send(message)

    async def send_profile(self, subject: str, profile: Profile) -> None:
        await self.send(ProfileUpdate(subject=subject, profile=profile))

    async def send_model(self, subject: str, model: Model | None) -> None:
        """Use this intent model for the subject's samples from now on. None brings back the default."""
        await self.send(ModelUpdate(subject=subject, model=model))

    async def end(self, subject: str) -> None:
        """Close the recording, so that its last bout is reported at once."""
        await self.send(End(subject=subject))

    async def send(self, message: Message) -> None:
        key = check_subject(message.subject).encode()
        self._unconfirmed.append(await self._producer.send(self._topic, encode_message(message), key))
        while self._unconfirmed and (self._unconfirmed[0].done() or len(self._unconfirmed) > _MAX_UNCONFIRMED):
            await self._unconfirmed.popleft()

    async def flush(self) -> None:
        """Wait until Kafka has all that was sent."""
        while self._unconfirmed:
            await self._unconfirmed.popleft()
