"""The load: people who walk without pause, with two foot IMUs at 100 Hz and one message a second each."""

import asyncio
import time
from collections.abc import Iterator
from itertools import count

from msgspec.structs import replace

from gaitstream.recordings.cutting import cut
from gaitstream.schemas import Samples, encode_message
from gaitstream.schemas.topics import INPUTS
from gaitstream.streams import kafka
from gaitstream.streams.simulator import Simulation, Walker

TOPIC = INPUTS["wearable"]
START_US = 1_767_600_000 * 10**6
_N_WALKS = 8  # People share these, since simulating each would cost more than analysing them.
_SLICES = 50  # Of each second, over which the people's messages are spread.


def walk(seed: int, duration_s: int) -> Iterator[Samples]:
    walker = Walker(seed=seed, stride_time_s=1.0 + 0.03 * (seed % _N_WALKS))
    return cut("-", [Simulation(walker, ["foot"], duration_s=duration_s, start_us=START_US).tables()])


def packed(message: Samples, subject: str) -> tuple[bytes, bytes]:
    return encode_message(replace(message, subject=subject)), subject.encode()


class Fleet:
    """`joining_s` spreads the people's starts, so that their heavy indicators do not all fall due at once."""

    def __init__(self, subjects: list[str], duration_s: int, joining_s: int = 0) -> None:
        self.subjects, self._duration_s, self._joining_s = subjects, duration_s, joining_s
        self._walks = [list(walk(seed, duration_s + 2)) for seed in range(_N_WALKS)]
        self._sent_s: dict[str, list[float]] = {subject: [] for subject in subjects}

    def sent_at_s(self, subject: str, sample_us: int) -> float:
        """When the message that holds this sample was handed to Kafka's client."""
        return self._sent_s[subject][(sample_us - START_US) // 10**6]

    async def send(self, brokers: str) -> None:
        async with kafka.producer(brokers) as producer:
            began_s = time.time()
            for step in count():
                second, part = divmod(step, _SLICES)
                if second >= self._duration_s:
                    return
                await asyncio.sleep(max(0.0, began_s + step / _SLICES - time.time()))
                for number in range(part, len(self.subjects), _SLICES):
                    if second >= self._joining_s * number / len(self.subjects):
                        sent_s = self._sent_s[subject := self.subjects[number]]
                        message = self._walks[number % _N_WALKS][len(sent_s)]
                        sent_s.append(time.time())
                        await producer.send(TOPIC, *packed(message, subject))
