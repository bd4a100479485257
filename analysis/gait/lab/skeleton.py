"""Joints and segments over one stride, from the markers in use."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.mechanics.segments import Segment, angular_momentum_m2ps, spin_m2ps
from ....schemas.channels import LEGS
from ....schemas.lab import FOOT_PARTS
from .capture import Capture
from .landmarks import foot_markers, markers_of


class _Part(NamedTuple):
    """After de Leva 1996, for men."""

    mass_share: float
    centre_share: float  # From the upper end.
    gyration_share: float


_HEAD, _TRUNK = _Part(0.0694, 0.85, 0.3), _Part(0.4346, 0.5, 0.29)  # Both measured from between the shoulders.
_UPPER_ARM, _FOREARM_AND_HAND = _Part(0.0271, 0.577, 0.28), _Part(0.0223, 0.69, 0.45)
_THIGH, _SHANK, _FOOT = _Part(0.1416, 0.41, 0.33), _Part(0.0433, 0.446, 0.25), _Part(0.0137, 0.5, 0.3)
_NECK_PER_TRUNK = 0.4  # To the head's markers, where there are none.
_TRUNK_GYRATION_PER_SHOULDERS, _PELVIS_MASS_SHARE, _PELVIS_GYRATION_PER_HIPS = 0.29, 0.1117, 0.5
_HIP_PER_PELVIS_WIDTH = (-0.22, 0.36, -0.30)  # Ahead, outward and up from between the anterior spines.
_THIGH_SHARE_OF_LEG = 0.5
_PELVIS_OVER_FOOT_M = (0.3, 1.6)
_MINOR = ("head", "elbow", "wrist", "thigh", "shank")
_ANKLE_SHARE_OF_FOOT = 0.25


class Leg(NamedTuple):
    hip: Floats
    knee: Floats
    ankle: Floats
    heel: Floats
    toe: Floats


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _segment(part: _Part, upper: Floats, lower: Floats) -> Segment:
    return Segment(part.mass_share, upper + part.centre_share * (lower - upper), lower - upper, part.gyration_share)


def _first(*points: Floats | None) -> Floats | None:
    return next((point for point in points if point is not None), None)


def _mix(start: Floats | None, end: Floats | None, share: float = 0.5) -> Floats | None:
    return None if start is None or end is None else start + share * (end - start)


class Skeleton:
    """Every point is a smoothed row per cell, and NaN where the markers do not give it.

    Within it, None means that no marker for a point is in use, which lets another stand in. A gap does not.
    """

    def __init__(self, capture: Capture, markers: dict[str, Floats]) -> None:
        self._capture, self._markers, self._blank = capture, markers, capture.blank()
        self._names = markers_of(markers, capture.profile)
        self._back = _first(self._middle("psis"), self._find("sacrum"))
        self.pelvis_ahead = _unit(self.middle("asis") - self._or_blank(self._back))
        front, hips = self._middle("asis"), (self._middle(part) for part in ("hip", "trochanter"))
        self.pelvis = _first(_mix(front, self._back), *hips, self._find("pelvis"), self._back, front)
        self.supplied_com = self._find("com")
        joints = {side: self._joints(side) for side in LEGS}
        self._has_legs = all(joint is not None for leg in joints.values() for joint in leg)
        self.legs = {side: Leg(*map(self._or_blank, leg)) for side, leg in (joints | {"unknown": [None] * 5}).items()}

    def known(self, point: Floats) -> bool:
        return not np.isnan(point[self._capture.core.start]).all()

    def _or_blank(self, point: Floats | None) -> Floats:
        return self._blank if point is None else point

    def markers(self, landmark: str) -> list[Floats]:
        return [self._markers[signal] for signal in self._names.get(landmark, ())]

    def _find(self, landmark: str) -> Floats | None:
        found = self.markers(landmark)
        return sum(found[1:], found[0]) / len(found) if found else None

    def _middle(self, part: str) -> Floats | None:
        return _mix(self._find(f"left_{part}"), self._find(f"right_{part}"))

    def point(self, landmark: str) -> Floats:
        return self._or_blank(self._find(landmark))

    def middle(self, part: str) -> Floats:
        return self._or_blank(self._middle(part))

    def _across(self, part: str) -> Floats:
        return self.point(f"left_{part}") - self.point(f"right_{part}")

    def is_in_lab_axes(self) -> bool:
        """False if it faces backwards, or its pelvis is not a leg's length over its feet: z is not up, or not in m."""
        core, trunk_m = self._capture.core, self._or_blank(_first(self.pelvis, self.supplied_com))
        height_m = (trunk_m - self.rearfoot(self._capture.side))[core, 2].max()
        least_m, most_m = _PELVIS_OVER_FOOT_M
        return not (height_m < least_m or height_m > most_m or self.pelvis_ahead[core, 0].min() < 0)

    def main_markers(self) -> list[str]:
        """Those whose loss would move the centre of mass or a foot by centimetres."""
        return sorted(s for landmark, signals in self._names.items() if not landmark.endswith(_MINOR) for s in signals)

    def has_foot(self, side: str) -> bool:
        return bool(foot_markers(self._names, side))

    def foot(self, side: str) -> Floats:
        """Rows by markers by axes, with one marker of NaN if there is none."""
        return np.stack([self._markers[signal] for signal in foot_markers(self._names, side)] or [self._blank], axis=1)

    def rearfoot(self, side: str) -> Floats:
        return self._or_blank(_first(*(self._find(f"{side}_{part}") for part in FOOT_PARTS)))

    def forefoot(self, side: str) -> Floats:
        return self._or_blank(_first(*(self._find(f"{side}_{part}") for part in ("toe", *FOOT_PARTS))))

    def midfoot(self, side: str) -> Floats:
        between_m = _mix(self._find(f"{side}_heel"), self._find(f"{side}_toe"))
        return self._or_blank(_first(between_m, self._find(f"{side}_foot")))

    def _hip_by_pelvis(self, side: str) -> Floats | None:
        if (front := self._middle("asis")) is None or self._back is None:
            return None
        across, ahead = self._across("asis"), self.pelvis_ahead
        forward, outward, up = _HIP_PER_PELVIS_WIDTH
        offset_m = forward * np.linalg.norm(across, axis=1, keepdims=True) * ahead + up * np.cross(ahead, across)
        return np.asarray(front + offset_m + (outward if side == "left" else -outward) * across)

    def _joints(self, side: str) -> list[Floats | None]:
        hip, trochanter, thigh, knee, shank, ankle, heel, toe = (
            self._find(f"{side}_{part}")
            for part in ("hip", "trochanter", "thigh", "knee", "shank", "ankle", "heel", "toe")
        )
        hip, ankle = (
            _first(hip, self._hip_by_pelvis(side), trochanter),
            _first(ankle, _mix(heel, toe, _ANKLE_SHARE_OF_FOOT)),
        )
        if knee is None and not (hip is None or thigh is None or shank is None or ankle is None):
            # With clusters only, the knee is where the lines through them point.
            leg_m = np.linalg.norm(hip - ankle, axis=1)[self._capture.core].max()
            by_thigh = hip + _THIGH_SHARE_OF_LEG * leg_m * _unit(thigh - hip)
            knee = _mix(by_thigh, ankle + (1 - _THIGH_SHARE_OF_LEG) * leg_m * _unit(shank - ankle))
        return [hip, knee, ankle, heel, toe]

    @cached_property
    def hips(self) -> Floats:
        return (self.legs["left"].hip + self.legs["right"].hip) / 2

    @cached_property
    def has_arms(self) -> bool:
        return self.known(self.middle("elbow") + self.middle("wrist"))

    @cached_property
    def segments(self) -> list[Segment]:
        """Empty without trunk and legs. An unseen head or arms move with the trunk, which shifts the whole little."""
        if (neck := self._middle("shoulder")) is None or not self._has_legs:
            return []
        trunk_m = neck - self.hips
        head = self.point("head") if self.known(self.point("head")) else neck + _NECK_PER_TRUNK * trunk_m
        found = [_segment(_TRUNK, neck, self.hips), _segment(_HEAD, neck, head)]
        for side in LEGS:
            hip, knee, ankle, heel, toe = self.legs[side]
            shoulder, elbow, wrist = (self.point(f"{side}_{part}") for part in ("shoulder", "elbow", "wrist"))
            if not self.has_arms:
                elbow, wrist = shoulder - trunk_m / 2, shoulder - trunk_m
            found += [_segment(_THIGH, hip, knee), _segment(_SHANK, knee, ankle), _segment(_FOOT, heel, toe)]
            found += [_segment(_UPPER_ARM, shoulder, elbow), _segment(_FOREARM_AND_HAND, elbow, wrist)]
        return found

    def angular_momentum_m2ps(self) -> Floats:
        """Per kilogram. Shoulders and hips add the trunk's turning about its length, which the segments lack."""
        arms_in_use = _mix(self._middle("elbow"), self._middle("wrist")) is not None
        if not self.segments or (arms_in_use and not self.has_arms):  # Their swing cancels much of the legs'.
            return self._blank
        momentum = angular_momentum_m2ps(self.segments)
        chest = spin_m2ps(self._across("shoulder"), _TRUNK_GYRATION_PER_SHOULDERS)
        pelvis = spin_m2ps(self.legs["left"].hip - self.legs["right"].hip, _PELVIS_GYRATION_PER_HIPS)
        momentum[:, 2] += ((_TRUNK.mass_share - _PELVIS_MASS_SHARE) * chest + _PELVIS_MASS_SHARE * pelvis)[:, 2]
        return momentum
