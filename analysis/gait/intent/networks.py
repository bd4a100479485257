"""Running a model's networks, and the model that ships with gaitstream."""

from functools import cache, lru_cache
from importlib.resources import files

import msgspec
import numpy as np
from numpy.typing import NDArray

from ....kernels.compiled import Floats
from ....kernels.intent.networks import probabilities
from ....schemas.models import Model, Network
from ....schemas.results import Mode


class Choice(msgspec.Struct, frozen=True, gc=False):
    mode: Mode
    confidence: float | None


@cache
def default_model() -> Model:
    """Fitted by load_tests/intent/default_model.py."""
    return msgspec.json.decode(files(__package__).joinpath("default.json").read_bytes(), type=Model)


@lru_cache(maxsize=64)
def _weights(layer: bytes) -> NDArray[np.float32]:
    return np.frombuffer(layer, "<f4")


def chances(network: Network, features: Floats) -> list[float]:
    """One for each of the network's modes."""
    hidden, output = _weights(network.hidden), _weights(network.output)
    found: list[float] = probabilities(features, hidden, output, len(network.modes), network.one_vs_one).tolist()
    return found


def choose(network: Network, features: Floats) -> Choice:
    found = chances(network, features)
    return Choice(network.modes[found.index(best := max(found))], best)
