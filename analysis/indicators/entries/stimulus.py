"""How the body's lean follows a tilting or moving platform, or a pull."""

import math

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.dynamics.principal import principal_movements
from ....kernels.dynamics.response import MIN_SEGMENTS, frequency_response
from ....schemas.channels import STANDARD_GRAVITY_MPS2
from ....schemas.cycles import COM, COP, TRUNK
from ..entry import Estimate, Estimates, Output, Stand, StandingEntry, rounded
from ..windows.sample import WithheldError
from .sway import level_acceleration

_COM_SHARE = 0.52  # Of body height: from the ankles up to the centre of mass, and about as far to the lower back.
_USUAL_HEIGHT_M = 1.7
_AT_REST = 0.02  # Of its range: a stimulus that stays this near its first or last value has not begun, or is over.
_MAX_LISTED = 32
# By stimulus: its columns, the name and unit of its gain, and what turns rad per SI unit into that unit.
_STIMULI = {
    "stimulus.angle": (1, "tilt_gain", 1.0),
    "stimulus.moment": (1, "pull_gain", math.degrees(1)),
    "stimulus.pos": (3, "translation_gain", math.degrees(1) / 100),
}


def _while_moving(stimulus: Floats) -> slice:
    near = _AT_REST * np.ptp(stimulus)
    if not near:
        raise WithheldError("the stimulus does not move")
    has_begun, goes_on = (np.flatnonzero(np.abs(stimulus - rest) > near) for rest in stimulus[[0, -1]])
    return slice(max(has_begun[0] - 1, 0), goes_on[-1] + 2)


def _lean(response: str, values: Floats, platform: Floats, length_m: float) -> Floats:
    """Samples by the directions it may lean in, in rad. For the trunk and the pressure, only when it sways slowly."""
    if response == TRUNK:
        return principal_movements(level_acceleration(values), 1).scores / STANDARD_GRAVITY_MPS2
    return (values[:, :2] - (platform[:, :2] if platform.shape[1] > 1 else 0)) / length_m


def _respond(stand: Stand) -> Estimates:
    response, source = stand.signal.split("/")
    n_columns, gain_name, to_unit = _STIMULI[source]
    values, platform = stand.values[:, :-n_columns], stand.values[:, -n_columns:]
    stimulus = platform[:, platform.std(axis=0).argmax()]
    length_m = _COM_SHARE * (stand.height_m or _USUAL_HEIGHT_M)
    moving = _while_moving(stimulus)
    found = frequency_response(stimulus[moving], _lean(response, values, platform, length_m)[moving], stand.rate_hz)
    if found is None or not len(found.frequencies_hz):
        raise WithheldError(f"it needs {MIN_SEGMENTS + 1} cycles of the stimulus, or 60 s of one that does not repeat")
    main = int(found.stimulus_power.argmax())
    axis = int(np.abs(found.transfer[:, main]).argmax())
    transfer = found.transfer[axis] * to_unit
    if response != COM:  # Both also feel the acceleration of an inverted pendulum, which adds to the lean.
        transfer = transfer / (1 + length_m * (2 * np.pi * found.frequencies_hz) ** 2 / STANDARD_GRAVITY_MPS2)
    if response == TRUNK and transfer[0].real < 0:  # Its mounting is unknown, and a slow lean goes with the stimulus.
        transfer = -transfer
    gains, phases_deg, coherence = np.abs(transfer), np.degrees(np.angle(transfer)), found.coherence[axis]
    gain, phase_deg, error = gains[main], phases_deg[main], float(found.relative_error[axis, main])
    half_deg = math.degrees(math.asin(error)) if error < 1 else 180.0
    about = {
        "frequency_hz": rounded(found.frequencies_hz[main]),
        "period_s": found.period_s and rounded(found.period_s),
        "n_segments": found.n_segments,
        "axis": "main" if response == TRUNK else "xy"[axis],
        "pendulum_m": rounded(length_m),
        "is_proxy": response != COM or stand.height_m is None,
        "frequencies_hz": [rounded(value) for value in found.frequencies_hz[:_MAX_LISTED]],
    }

    def listing(curve: Floats) -> dict[str, object]:
        return {**about, "values": [rounded(value) for value in curve[:_MAX_LISTED]]}

    return {
        gain_name: Estimate(gain, listing(gains), (gain * max(1 - error, 0), gain * (1 + error))),
        "sway_phase": Estimate(phase_deg, listing(phases_deg), (phase_deg - half_deg, phase_deg + half_deg)),
        "sway_coherence": Estimate(coherence[main], listing(coherence) | {"noise_floor": rounded(found.noise_floor)}),
    }


STIMULUS_RESPONSE = StandingEntry(
    name="sway_coherence",
    unit="1",
    meaning="How much of the sway the stimulus explains, from 0 to 1, at the stimulus's strongest frequency. Under "
    "`noise_floor`, gain and phase mean nothing. Each of these lists its `values` at all `frequencies_hz`.",
    also=(
        Output("tilt_gain", "1", "Body lean over platform tilt. In health it is lower for larger tilts."),
        Output("pull_gain", "deg/Nm", "Body lean over the moment of a pull."),
        Output("translation_gain", "deg/cm", "Body lean over the platform's travel."),
        Output("sway_phase", "deg", "How far the lean is ahead of the stimulus; negative where it lags."),
    ),
    sensors="a stimulus channel",
    evidence="descriptive",
    source="Mergner and Lippi",
    signals=(
        *(f"{COM}/{source}" for source in _STIMULI),
        f"{COP}/stimulus.angle",
        f"{TRUNK}/stimulus.angle",
        f"{TRUNK}/stimulus.moment",
    ),
    least_s=20,
    most_s=420,
    rate_hz=20,
    compute=_respond,
)
