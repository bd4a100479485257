"""The steady load: simulated people, whose devices keep each message until Kafka has it."""

import asyncio
import queue
import random
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from aiokafka.errors import KafkaError

from gaitstream.recordings.cutting import cut
from gaitstream.schemas import End, Samples, encode_message
from gaitstream.schemas.channels import setting_of
from gaitstream.schemas.instants import HOUR_US, parse_instant
from gaitstream.schemas.topics import INPUTS
from gaitstream.streams import kafka
from gaitstream.streams.simulator import Simulation, Walker

Sent = tuple[str, bytes, bytes]  # Topic, key and value.

_SENSORS = ("foot", "raw_insole", "lower_back", "treadmill", "shank", "insole")
_START_US = parse_instant("2026-01-05T23:50:00Z")  # So that the run crosses midnight.
_ROUND_S = 0.3  # Each round sends a second of everyone's samples.
_ROUND_TIMEOUT_S = 20
_N_LATE, _LATE_BY_S = 3, 18


class Devices(threading.Thread):
    def __init__(self, brokers: str, seed: int) -> None:
        super().__init__(daemon=True)
        self.subjects = [f"chaos-{sensor}" for sensor in _SENSORS]
        self.confirmed: set[int] = set()  # Hashes of what Kafka said that it has.
        self.extra: queue.SimpleQueue[Sent] = queue.SimpleQueue()
        self.misbehave, self.finish = threading.Event(), threading.Event()
        self.delay, self.has_caught_up = threading.Event(), threading.Event()
        self._brokers, self._rng, self._n_files = brokers, random.Random(seed), 0
        self._people: list[tuple[str, Iterator[Samples]]] = []
        for number, (subject, sensor) in enumerate(zip(self.subjects, _SENSORS, strict=True)):
            walk = Simulation(Walker(seed=seed + number), [sensor], duration_s=None, start_us=_START_US, bout_s=70)
            self._people.append((INPUTS[setting_of(walk.channels)], cut(subject, [walk.tables()])))

    def run(self) -> None:
        asyncio.run(self._send(self._rounds()))

    def _next_second(self) -> list[Sent]:
        messages = [(topic, next(samples)) for topic, samples in self._people]
        return [(topic, message.subject.encode(), encode_message(message)) for topic, message in messages]

    def send_files(self, subject: str, n_files: int) -> None:
        """Each a day older than the one before it."""
        for _ in range(n_files):
            self._n_files += 1
            start_us = _START_US - (24 * self._n_files + 12) * HOUR_US
            walk = Simulation(Walker(seed=self._n_files), ["insole"], duration_s=60, start_us=start_us)
            for message in cut(subject, [walk.tables()], chunk_s=5):
                self.extra.put((INPUTS["wearable"], subject.encode(), encode_message(message)))

    def _with_one_late(self) -> Iterator[list[Sent]]:
        """One person's next seconds come only when the analysis has passed them. The walk goes on meanwhile."""
        late, held = self._rng.randrange(len(self._people)), []
        for number in range(_LATE_BY_S):
            sent = self._next_second()
            held += [sent.pop(late)] if number < _N_LATE else []
            yield sent
        yield held
        self.has_caught_up.set()

    def _rounds(self) -> Iterator[list[Sent]]:
        recent: deque[list[Sent]] = deque(maxlen=20)
        while not self.finish.is_set():
            if self.delay.is_set():
                self.delay.clear()
                yield from self._with_one_late()
            recent.append(self._next_second())
            if self.misbehave.is_set():  # The next second overtakes this one, and then the last 20 come again.
                self.misbehave.clear()
                yield self._next_second()
                yield recent[-1]
                yield [sent for second in recent for sent in second]
            else:
                yield recent[-1] + [self.extra.get() for _ in range(self.extra.qsize())]
        ends = zip(self._people, self.subjects, strict=True)
        yield [(topic, subject.encode(), encode_message(End(subject=subject))) for (topic, _), subject in ends]

    async def _send(self, rounds: Iterator[list[Sent]]) -> None:
        pending: list[Sent] | None = next(rounds)
        while pending is not None:
            with suppress(KafkaError, TimeoutError):
                async with kafka.producer(self._brokers, request_timeout_ms=10_000) as producer:
                    while pending is not None:
                        async with asyncio.timeout(_ROUND_TIMEOUT_S):
                            await asyncio.gather(
                                *[await producer.send(topic, value, key) for topic, key, value in pending]
                            )
                        self.confirmed.update(map(hash, pending))
                        pending = next(rounds, None)
                        await asyncio.sleep(_ROUND_S)
            await asyncio.sleep(0.5)
