"""The lab's part of a walk: what it watches cell by cell, and what it makes of each finished stride."""

import math
from functools import lru_cache

import numpy as np
from msgspec import Struct

from ....schemas.channels import PLATE_SITES
from ....schemas.cycles import PLANES
from ....schemas.findings import Finding
from ....schemas.results import Stride
from ..strides.view import StrideView
from ..timing.frames import Frames
from .body import BodyModel
from .capture import Capture
from .crossings import BELT_FORCES, Crossings
from .exposure import Exposure
from .first_look import FirstLook
from .landmarks import markers_of
from .marker_choice import MarkerChoice
from .measures import balance, templates
from .measures.effort import effort, joint_angles
from .measures.posture import Posture
from .measures.recovery import Recovery
from .measures.running import spring_mass
from .measures.steps import excursions, with_geometry
from .plates import Plates
from .skeleton import Skeleton

_NOTICE_US = 400_000  # A foot can be on the wrong belt for this long before that shows.
_WRONG_AXES = (
    "The markers show no upright person who faces along x, so such strides have no mechanics. "
    "Check their unit, and that x is forward, y left and z up."
)


class Mechanics(Struct):
    stride: Stride
    waves: dict[str, bytes]
    measures: dict[str, float]
    findings: list[Finding]


class _Strides(Struct):
    """What one stride leaves for the next. How far `advance` has run by then varies, so it never writes here."""

    roster: MarkerChoice
    body: BodyModel
    posture: Posture
    recovery: Recovery
    told_of_axes: bool = False


@lru_cache(maxsize=256)
def _has_lab_signals(signals: tuple[str, ...]) -> bool:
    return any(name.endswith((".pos", ".speed", ".angle")) or name.partition(".")[0] in PLATE_SITES for name in signals)


class Lab(Struct, omit_defaults=True):
    """Each part comes into being with its signals, so that a subject without any carries nothing."""

    crossings: Crossings | None = None
    exposure: Exposure | None = None
    first_look: FirstLook | None = None
    strides: _Strides | None = None

    def advance(self, frames: Frames) -> list[Finding]:
        findings, has_signals = [], _has_lab_signals(tuple(frames.names))
        if self.crossings or (has_signals and all(signal in frames.names for signal in BELT_FORCES)):
            self.crossings = self.crossings or Crossings()
            findings += self.crossings.advance(frames)
        if self.first_look or (has_signals and markers_of(frames.names, frames.profile)):
            self.first_look = self.first_look or FirstLook()
            findings += self.first_look.advance(frames)
        if side := frames.profile.lab.prosthetic_side:
            self.exposure = self.exposure or Exposure()
            findings += self.exposure.advance(frames, side)
        return findings

    def measure(self, view: StrideView) -> Mechanics:
        found = Mechanics(view.stride, {}, {}, [])
        if _has_lab_signals(tuple(view.timeline.tracks)):
            with np.errstate(divide="ignore", invalid="ignore"):
                found = self._mechanics(Capture(view))
        if self.exposure and view.stride.side == view.profile.lab.prosthetic_side:
            found.measures.update(self.exposure.measures(view.start_us, view.end_us, view.profile.lab.strain_per_n))
        if found.measures:
            found.measures = {key: float(value) for key, value in found.measures.items() if math.isfinite(value)}
        return found

    def _mechanics(self, capture: Capture) -> Mechanics:
        view = capture.view
        crossed = self.crossings is not None and self.crossings.touch(view.start_us, view.end_us + _NOTICE_US)
        plates = Plates(capture, crossed=crossed)
        measures, angles = joint_angles(capture)
        others = (signal for signal in view.timeline.tracks if signal.endswith((".pos", ".speed")))
        if not (plates.present or any(capture.read(signal) is not None for signal in others)):
            return Mechanics(view.stride, {"leg_angles": angles} if angles else {}, measures, [])

        state = self.strides = self.strides or _Strides(MarkerChoice(), BodyModel(), Posture(), Recovery())
        markers, gaps = state.roster.call(capture)
        skeleton = Skeleton(capture, markers)
        if not skeleton.is_in_lab_axes():
            told, state.told_of_axes = state.told_of_axes, True
            findings = [] if told else [Finding(view.start_us, None, "lab_axes", _WRONG_AXES)]
            return Mechanics(view.stride, {"leg_angles": angles} if angles else {}, measures, gaps + findings)
        body, findings = state.body.build(capture, plates, skeleton)
        stride = with_geometry(body)
        momentum, momentum_wave = templates.angular_momentum(body, stride.speed_mps)
        measures |= {"com_source": body.com_source} | plates.peaks() | excursions(body, stride)
        measures |= momentum | effort(body, stride.length_m)
        if capture.running:
            steps, failures = spring_mass(body)
            measures, findings = measures | steps, findings + failures
        else:
            measures |= balance.margins(body) | balance.placement(body) | balance.boundary(body)
            measures |= templates.pivot(body) | templates.heel_strike(body)
        last_step_s = [measures.pop(f"{plane}_last_s", math.nan) for plane in PLANES]
        recovered, perturbations = state.recovery.follow(body, last_step_s)
        posture, left_out = state.posture.wave(capture)
        waves = {
            "leg_angles": angles,
            "angular_momentum": momentum_wave,
            "posture": posture,
            # One that was sent is passed on as it came, since smoothing changes its measures of stability.
            "com.pos": None if "com.pos" in markers else capture.wave(body.com_m),
        }
        complete = {name: wave for name, wave in waves.items() if wave is not None}
        return Mechanics(stride, complete, measures | recovered, gaps + findings + perturbations + left_out)
