"""How strongly one sensor speaks for a freeze, beat by beat."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from ....kernels.episodes import freezing
from ....kernels.episodes.recent import BEAT_S
from .networks import odds_of
from .watched import Stirring


class _Bars(NamedTuple):
    """The log odds that start a freeze, that start one soon after a sure one, and that keep one going."""

    first: float
    again: float
    hold: float


_BACK_BARS = _Bars(1.0, 0.0, -1.0)
_LEG_BARS = _Bars(0.3, -1.1, -1.6)  # Without a gyroscope.
# A foot's bars are higher, since hardly any of the freezes that the networks have seen were recorded there.
_SHANK_BARS, _FOOT_BARS = _Bars(0.7, -0.2, -1.0), _Bars(2.0, 0.5, -0.5)
# Many freezes in a walk are a swing that dwindles while small steps go on. Where it does, less will do.
_SHANK_FALTER_BARS, _FOOT_FALTER_BARS = _Bars(-1.0, -3.5, -4.0), _Bars(0.0, -2.0, -3.0)
_FALTER_SHARE = 0.6  # Of the energy with which this leg has lately swung.
_FADING = 0.5 ** (BEAT_S / 30)  # That memory halves in 30 s.
_WALKING_RADPS = 0.3  # In a walk the leg swings at least this fast, and with more energy than it turns.
_SWING_OVER_TURN = 1.5
_LEG_STEPS_MPS2, _TRUNK_STEPS_MPS2 = 0.3, 0.25  # Shuffling reaches these, and a tremor does not.


class Evidence(NamedTuple):
    """One sensor in one beat. `falters` says, for each of the three bars, whether a dwindling swing clears it."""

    site: str
    steps: bool
    odds: float
    bars: _Bars
    falters: tuple[bool, bool, bool] = (False, False, False)


class FreezeWitness(Struct):
    filters: np.ndarray = field(default_factory=lambda: np.zeros(freezing.N_FILTER_SLOTS))
    energies: np.ndarray = field(default_factory=lambda: np.zeros(freezing.ENERGIES_SHAPE, np.float32))
    usual_swing: float = 0.0  # In (rad/s)^2, as of `last_beat`.
    last_beat: int = 0

    def testify(self, stirring: Stirring) -> list[tuple[int, Evidence]]:
        """For each waking beat without a gap."""
        site, rows, ends, first_row = stirring
        features, beat_numbers = freezing.freeze_features(self.filters, self.energies, rows, ends, first_row)
        beats = beat_numbers.tolist()
        if site == "lower_back":
            steps = features[:, freezing.TRUNK_STEPS].tolist()
            return [
                (beat, Evidence(site, energy > _TRUNK_STEPS_MPS2**2, odds, _BACK_BARS))
                for beat, energy, odds in zip(beats, steps, odds_of("freeze_back", features), strict=True)
            ]
        odds = zip(odds_of("freeze_leg", features), odds_of("freeze_leg_gyro", features), strict=True)
        return [
            (beat, self._of_a_leg(site, beat, *both, asides))
            for beat, both, asides in zip(beats, odds, features[:, freezing.LEG_STEPS :].tolist(), strict=True)
        ]

    def _of_a_leg(self, site: str, beat: int, acc_odds: float, gyro_odds: float, asides: list[float]) -> Evidence:
        leg_steps, _, swing_last, swing_now, swing, turn, has_gyro, is_first = asides
        # Where data begins, a step is taken to have gone before.
        steps = leg_steps > _LEG_STEPS_MPS2**2 or is_first > 0
        if not has_gyro:
            return Evidence(site, steps, acc_odds, _LEG_BARS)
        self.usual_swing = max(swing, self.usual_swing * _FADING ** abs(beat - self.last_beat))
        self.last_beat = beat
        bars, lower = (_SHANK_BARS, _SHANK_FALTER_BARS) if site.endswith("shank") else (_FOOT_BARS, _FOOT_FALTER_BARS)
        if swing < max(_WALKING_RADPS**2, _SWING_OVER_TURN * turn) or swing_now > _FALTER_SHARE * self.usual_swing:
            return Evidence(site, steps, gyro_odds, bars)
        # The network without a gyroscope has seen more freezes in the course of a walk, so here it is asked as well.
        odds = (acc_odds + gyro_odds) / 2
        goes_on = swing_last > _WALKING_RADPS**2  # Or else the person has simply stopped.
        falters = goes_on and odds > lower.first, goes_on and odds > lower.again, odds > lower.hold
        return Evidence(site, steps, gyro_odds, bars, falters)
