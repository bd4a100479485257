"""The networks that ship with gaitstream, fitted by load_tests/episodes/fit.py."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from ....kernels.compiled import Floats
from ....kernels.episodes.network import log_odds


@cache
def shipped() -> dict[str, NDArray[np.float32]]:
    with files(__package__).joinpath("networks.npz").open("rb") as file:
        return dict(np.load(file))


def odds_of(network: str, features: Floats) -> list[float]:
    """The logarithm of the odds, for each row."""
    odds: list[float] = log_odds(features, shipped()[network]).tolist()
    return odds
