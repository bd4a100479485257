"""What every measure starts from: the centre of mass, the belt's speed, and the person's size."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from ....kernels.compiled import Floats
from ....kernels.grid import CELL_S
from ....kernels.mechanics import GRAVITY_MPS2
from ....kernels.mechanics.centre_of_mass import CROSSOVER_SHARE, fuse
from ....kernels.mechanics.segments import centre_of_mass_m
from ....kernels.mechanics.smoothing import finite_run, rate
from ....schemas.cycles import COM_SOURCES
from ....schemas.findings import Finding
from .capture import Capture, between, integral
from .plates import Plates
from .skeleton import Skeleton

_WEIGHT_STRIDES = 20
_MIN_SUPPORT_SHARE = 0.3  # Of the mean force. With less in walking, a foot is off the plates.
_MIN_WEIGHT_N = 50.0
_WEIGHING_ERROR = 0.02  # Of one stride. Beyond it the plates are believed, which also cancels an error in their gain.
_MAX_WEIGHT_ERROR = 0.15
_FLAT_FOOT = (0.3, 0.55)  # Of stance: the toes are down and the heel has hardly risen, in running too.
_MIN_BELT_MPS = 0.1  # Under this the ground stands still.
_MAX_BELT_ERROR_MPS = 0.3
_FOOT_MARKER_HEIGHT_M = (-0.02, 0.04, 0.15)  # The least, usual and most, for the lowest marker of a flat foot.
_LEG_PER_HEIGHT, _LEG_PER_COM_HEIGHT = 0.53, 0.93


@dataclass(frozen=True)
class Body:
    capture: Capture
    plates: Plates
    skeleton: Skeleton
    com_source: float  # An index into COM_SOURCES.
    com_m: Floats
    velocity_mps: Floats  # Over this foot's belt.
    belt_mps: Floats
    other_belt_mps: Floats
    floor_m: float
    leg_m: float
    height_m: float
    mass_kg: float
    is_carried: bool  # The plates bear the whole weight.


class BodyModel(Struct):
    """Learns what the profile leaves out, and says so once."""

    weight_n: float = 0.0
    n_weighed: int = 0
    floor_m: float = 0.0
    told: list[str] = []

    def build(self, capture: Capture, plates: Plates, skeleton: Skeleton) -> tuple[Body, list[Finding]]:
        notes: dict[str, str] = {}
        profile, is_carried = capture.profile, self._weigh(capture, plates, notes)
        source, com_m = _centre_m(skeleton, capture, notes)
        if is_carried:
            weighed_kg, given_kg = self.weight_n / GRAVITY_MPS2, profile.mass_kg or math.inf
            agree = abs(weighed_kg / given_kg - 1) < _WEIGHING_ERROR
            com_m = _fused_m(com_m, plates.total_n / (given_kg if agree else weighed_kg), capture)
        belt_mps, other_belt_mps = _belts_mps(capture, skeleton, notes)
        floor_m = self._floor_m(capture, skeleton)
        leg_m = profile.leg_length_m or _LEG_PER_HEIGHT * (profile.height_m or 0.0)
        leg_m = leg_m or _LEG_PER_COM_HEIGHT * (float(com_m[capture.core, 2].mean()) - floor_m)
        mass_kg = profile.mass_kg or (self.weight_n / GRAVITY_MPS2 if self.n_weighed else math.nan)
        if math.isnan(mass_kg) and capture.read(f"{capture.side}_hip.moment") is not None:
            notes["mass_missing"] = "Moments and work are given per kilogram. Set mass_kg in the profile."
        body = Body(
            capture=capture,
            plates=plates,
            skeleton=skeleton,
            com_source=source,
            com_m=com_m,
            velocity_mps=rate(com_m) + np.pad(belt_mps[:, None], ((0, 0), (0, 2))),
            belt_mps=belt_mps,
            other_belt_mps=other_belt_mps,
            floor_m=floor_m,
            leg_m=leg_m if leg_m > 0 else math.nan,
            height_m=profile.height_m or leg_m / _LEG_PER_HEIGHT,
            mass_kg=mass_kg,
            is_carried=is_carried,
        )
        news = [Finding(capture.view.start_us, None, kind, notes[kind]) for kind in notes if kind not in self.told]
        self.told += [finding.kind for finding in news]
        return body, news

    def _floor_m(self, capture: Capture, skeleton: Skeleton) -> float:
        """Zero, unless the feet show that the lab's origin is elsewhere. It holds through a gap in their markers."""
        lowest_m = float(between(skeleton.foot(capture.side), capture.contact, capture.end)[:, :, 2].min())
        least_m, usual_m, most_m = _FOOT_MARKER_HEIGHT_M
        if not math.isnan(lowest_m) and not least_m <= lowest_m - self.floor_m <= most_m:
            self.floor_m = lowest_m - usual_m
        return self.floor_m

    def _weigh(self, capture: Capture, plates: Plates, notes: dict[str, str]) -> bool:
        """Whether the plates bore the whole weight. Over a steady stride, their mean force is that weight."""
        up_n, mass_kg = plates.total_n[:, 2], capture.profile.mass_kg
        mean_n = float(integral(up_n, capture.contact, capture.end)) / (capture.end - capture.contact)
        if not (mean_n > _MIN_WEIGHT_N and (capture.running or up_n[capture.core].min() > _MIN_SUPPORT_SHARE * mean_n)):
            return False
        if mass_kg is not None and abs(mean_n / (mass_kg * GRAVITY_MPS2) - 1) > _MAX_WEIGHT_ERROR:
            notes["mass_mismatch"] = (
                f"The plates bear {mean_n / GRAVITY_MPS2:.0f} kg, and mass_kg is {mass_kg:g}. While they differ, "
                "as with a harness or handrail, nothing is computed that takes the plates for the only support."
            )
            return False
        self.n_weighed += 1
        self.weight_n += (mean_n - self.weight_n) / min(self.n_weighed, _WEIGHT_STRIDES)
        if mass_kg is None:
            notes["mass_estimated"] = f"The profile has no mass_kg. The plates give {mean_n / GRAVITY_MPS2:.0f} kg."
        return True


def _centre_m(skeleton: Skeleton, capture: Capture, notes: dict[str, str]) -> tuple[float, Floats]:
    """The best source that the markers in use allow, and what it gives."""
    if skeleton.supplied_com is not None:
        source, com_m = "supplied", skeleton.supplied_com
    elif skeleton.segments:
        source, com_m = (
            "segments" if skeleton.has_arms else "segments_without_arms",
            centre_of_mass_m(skeleton.segments),
        )
    elif skeleton.pelvis is not None:
        source, com_m = "pelvis_proxy", skeleton.pelvis
        notes["com_proxy"] = "The markers do not give trunk and legs. The pelvis stands in for the centre of mass."
    else:
        if skeleton.has_foot(capture.side):
            notes["markers_missing"] = "No pelvis marker is recognised and seen. Map them in [lab.markers]."
        return math.nan, capture.blank()
    return COM_SOURCES.index(source) if skeleton.known(com_m) else math.nan, com_m


def _fused_m(kinematic_m: Floats, acceleration_mps2: Floats, capture: Capture) -> Floats:
    fused_m, step_hz = kinematic_m.copy(), 2 / capture.view.stride.duration_s
    for axis, both in enumerate((kinematic_m + acceleration_mps2).T):
        if not np.isnan(both[capture.core]).any():
            rows = finite_run(both, capture.core)
            fused_m[:, axis] = np.nan
            fused_m[rows, axis] = fuse(
                kinematic_m[rows, axis], acceleration_mps2[rows, axis], CROSSOVER_SHARE * step_hz
            )
    return fused_m


def _belts_mps(capture: Capture, skeleton: Skeleton, notes: dict[str, str]) -> tuple[Floats, Floats]:
    """Under this foot and under the other: as measured, from the profile, or as fast as the stance foot goes back."""
    order = ("right", "left") if capture.side == "right" else ("left", "right")
    measured = [np.abs(speed[:, 0]) for side in order if (speed := capture.read(f"{side}_belt.speed")) is not None]
    if measured:
        return measured[0], measured[-1]
    own_mps = _stance_speed_mps(skeleton, capture.side, capture.contact, capture.off)
    given_mps = capture.profile.belt_speed_mps
    if given_mps is not None:
        if abs(own_mps - given_mps) > _MAX_BELT_ERROR_MPS:
            notes["belt_speed_mismatch"] = (
                f"belt_speed_mps is {given_mps:g}, but the stance foot goes back at {own_mps:.2f} m/s. "
                "The profile's value is used."
            )
        return np.full(capture.n_rows, given_mps), np.full(capture.n_rows, given_mps)
    if own_mps > 0:
        notes["belt_speed_estimated"] = f"No belt speed was given. The stance foot goes back at {own_mps:.2f} m/s."
    elif math.isnan(own_mps) and not math.isnan(capture.off) and not skeleton.has_foot(capture.side):
        notes["belt_speed_missing"] = "Lengths and speeds need belt_speed_mps in the profile, or left_belt.speed."
    stance = capture.off - capture.contact
    other_mps = _stance_speed_mps(skeleton, capture.other, capture.other_on, capture.other_on + stance)
    return np.full(capture.n_rows, own_mps), np.full(capture.n_rows, own_mps if math.isnan(other_mps) else other_mps)


def _stance_speed_mps(skeleton: Skeleton, side: str, contact: float, off: float) -> float:
    flat_m = between(skeleton.forefoot(side)[:, 0], *(contact + share * (off - contact) for share in _FLAT_FOOT))
    speed_mps = float((flat_m[0] - flat_m[-1]) / ((len(flat_m) - 1) * CELL_S))
    return 0.0 if abs(speed_mps) < _MIN_BELT_MPS else speed_mps
