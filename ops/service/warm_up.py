"""Compiles or loads every kernel, so that the first real message does not wait for the compiler."""

import numpy as np

from ...analysis.pipeline import Pipeline
from ...kernels import dfa, divergence_curve
from ...recordings.cutting import cut
from ...schemas.messages import End
from ...schemas.results import Origin
from ...streams.simulator import SENSORS, Simulation, Walker


def warm_up() -> None:
    origin = Origin("warm-up", "treadmill")
    pipeline = Pipeline(origin)
    for message in cut(origin.subject, [Simulation(Walker(), SENSORS, duration_s=15).tables()], chunk_s=10):
        pipeline.feed(message)
    pipeline.feed(End(subject=origin.subject))
    noise = np.random.default_rng(0).standard_normal(64)
    dfa(noise, [4, 8])
    divergence_curve(noise, dim=2, delay=1, theiler=1, horizon=2)


if __name__ == "__main__":
    warm_up()
