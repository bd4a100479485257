"""Principal movements: the main patterns of the whole body's motion, and how stable each is."""

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.dynamics.embedding import information_delay
from ....kernels.dynamics.principal import principal_movements
from ....schemas.cycles import MIN_GROUP, WAVE_POINTS
from ..entry import SELDOM, Entry, Estimate, Estimates, Output, Signal, Window, mean_of
from ..windows.bouts import LIKE_PACE
from ..windows.sample import Sample, WithheldError
from .lyapunov import DIM, MAX_DELAY, SHORT, Embedding, exponent
from .motion import even_series, inputs_of, varying

_POSTURE = "posture"
_N_MOVEMENTS = 5
_MAX_MISSING = 0.1  # Of a marker's frames.
_MIN_COMPLETE = 50  # Strides in which every remaining marker is seen throughout.
_MIN_SHARE = 1e-6  # Of the variance: a smaller movement is rounding.
_ORDINALS = ("first", "second", "third", "fourth", "fifth")


def _postures(sample: Sample) -> tuple[Sample, Floats]:
    """The complete strides of the markers that are seen well, with each frame's level position removed."""
    markers = sample.waves().reshape(len(sample), WAVE_POINTS, -1, 3)
    missing = np.isnan(markers.sum(axis=3))
    shares = missing.mean(axis=(0, 1))
    used = [marker for marker in np.argsort(shares, kind="stable") if shares[marker] <= _MAX_MISSING]
    while len(used) >= MIN_GROUP and (~missing[:, :, used].any(axis=(1, 2))).sum() < _MIN_COMPLETE:
        used.pop()
    if len(used) < MIN_GROUP:
        raise WithheldError(f"under {MIN_GROUP} markers are seen throughout {_MIN_COMPLETE} strides")
    complete = ~missing[:, :, used].any(axis=(1, 2))
    markers = markers[complete][:, :, sorted(used)]
    # Wandering over the belt is no change of posture, and would pass for the largest one.
    markers[..., :2] -= markers[..., :2].mean(axis=2, keepdims=True)
    return sample.only(complete), markers.reshape(*markers.shape[:2], -1)


def _movements(sample: Sample) -> Estimates:
    sample, postures = _postures(sample) if sample.signal == _POSTURE else (sample, sample.waves())
    movements = principal_movements(varying(postures), _N_MOVEMENTS)
    about = {"n_coordinates": postures.shape[2], **inputs_of(sample)}
    variances = ((postures - postures.mean(axis=(0, 1))) ** 2).sum(axis=(1, 2))
    found: dict[str, Estimate | WithheldError] = {}
    for index, share in enumerate(movements.shares[movements.shares > _MIN_SHARE]):
        scores = movements.scores[..., index]
        # Each stride's part in the ratio of sums, so that their mean is the share itself.
        parts = share + ((scores**2).sum(axis=1) - share * variances) / variances.mean()
        interval = np.clip(mean_of(100 * parts, sample.bouts).interval or (0, 100), 0, 100)
        found[f"principal_share_{index + 1}"] = Estimate(100 * share, about, (interval[0], interval[1]), len(sample))
        try:
            series = even_series(sample, varying(scores))
            rate = exponent(sample, series, Embedding(True, DIM, information_delay(series, MAX_DELAY)), SHORT)
            found[f"principal_lyapunov_{index + 1}"] = rate._replace(params=rate.params | about, n_strides=len(sample))
        except WithheldError as why:
            found[f"principal_lyapunov_{index + 1}"] = why
    return found


PRINCIPAL_MOVEMENTS = Entry(
    name="principal_share_1",
    unit="%",
    meaning="The share of all postural variance that is in the first principal movement. In walking with full-body "
    "markers that is the swing of arms and legs, at about 84%.",
    also=(
        *(Output(f"principal_share_{n + 1}", "%", f"The {_ORDINALS[n]} movement's.") for n in range(1, _N_MOVEMENTS)),
        *(
            Output(f"principal_lyapunov_{n + 1}", "1/stride", f"The short-term exponent of the {ordinal} movement.")
            for n, ordinal in enumerate(_ORDINALS)
        ),
    ),
    sensors="markers, three IMUs or three joint angles",
    evidence="descriptive",
    source="A study of principal movements in normal and unstable shoes",
    signals=(
        Signal(_POSTURE, whole_body=True),
        Signal("body.gyro", needs=("*.gyro",), whole_body=True, at_least=MIN_GROUP),
        Signal("body.angle", needs=("*.angle",), whole_body=True, at_least=MIN_GROUP),
    ),
    window=Window(first=65, size=65, every=SELDOM),
    modes=("level", "run"),
    pooling=LIKE_PACE,
    version=2,
    compute=_movements,
)
