"""What episodes add to the gait engine's CPU time for a second of signal, at rest and in a walk.

usage: python load_tests/episodes/cost.py

Each figure is the median over 1 s messages. Two engines take turns at each message, so that other load hits both alike.
"""

import time

import numpy as np

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.analysis.gait.episodes.engine import Episodes
from gaitstream.recordings.cutting import cut
from gaitstream.schemas import decode_message, encode_message
from gaitstream.schemas.messages import Rows
from gaitstream.schemas.results import Origin
from gaitstream.streams.simulator import Simulation, Walker


class NoEpisodes(Episodes):
    def advance(self, *_arguments):
        return []


def at_rest(rows: Rows) -> Rows:
    """The standing start, for as long as the walk."""
    standing = rows.values[:100]
    noise = np.random.default_rng(0).standard_normal(rows.values.shape)
    return rows._replace(values=(standing.mean(axis=0) + noise * standing.std(axis=0)).astype(np.float32))


def costs_us(rows: Rows) -> np.ndarray:
    engines = [GaitEngine.start(Origin("cost", "wearable")) for _ in range(2)]
    engines[0].walk.episodes = NoEpisodes()
    spent_ns = []
    for number, data in enumerate(map(encode_message, cut("cost", [[rows]], 1))):
        spent_ns.append([0, 0])
        for index in (number % 2, 1 - number % 2):
            start_ns = time.thread_time_ns()
            engines[index].feed(decode_message(data))
            spent_ns[-1][index] = time.thread_time_ns() - start_ns
    return np.median(spent_ns, axis=0) / 1000


def main() -> None:
    for sensor in ("foot", "lower_back", "wrist"):
        walk = Simulation(Walker(), [sensor], duration_s=500).rows()
        for name, rows in (("still", at_rest(walk)), ("walking", walk)):
            without, with_them = costs_us(rows)
            print(f"{sensor}, {name}: {without:.0f} µs without episodes, {with_them:.0f} µs with them")


if __name__ == "__main__":
    main()
