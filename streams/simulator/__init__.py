"""Simulated walkers and runners: sensor signals from one model, with the true events beside them."""

from .devices import SENSORS
from .footsteps import Freezing, Push
from .runner import Run, Runner
from .simulation import Simulation, TrueEvent
from .walker import Walker

__all__ = ["SENSORS", "Freezing", "Push", "Run", "Runner", "Simulation", "TrueEvent", "Walker"]
