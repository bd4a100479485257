"""Simulated walks that leave the level, and labelled ones to train on."""

from unittest.mock import patch

import numpy as np
from scipy.spatial.transform import Rotation

from gaitstream.recordings.plain_writer import write_plain
from gaitstream.schemas.messages import Rows
from gaitstream.streams.simulator import Simulation, Walker
from gaitstream.streams.simulator.curves import Pose
from gaitstream.streams.simulator.scene import Scene

PART_S = 24
_PAUSE_S = 1
# One person, since one seed gives one mounting. Only a bank can know that this shorter step means a ramp.
GAITS = {"level": Walker(seed=3), "ramp_ascent": Walker(seed=3, stride_time_s=1.25, stride_length_m=1.05)}


def _moved(change, *arguments, **options):
    pose = Scene.pose
    with patch.object(Scene, "pose", lambda *place: change(pose(*place))):
        return Simulation(*arguments, **options).rows()


def on_stairs(rise_m, sensor, **options):
    """The feet stay flat, and gain `rise_m` with each stride."""
    walker = Walker(stride_time_s=1.4, stride_length_m=0.6)
    shear = np.array([[1, 0, rise_m / walker.stride_length_m], [0, 1, 0], [0, 0, 1]])
    return _moved(lambda pose: Pose(pose.position_m @ shear, pose.rotation), walker, [sensor], **options)


def on_a_ramp(slope_deg, **options):
    tilt = Rotation.from_euler("y", -slope_deg, degrees=True).as_matrix()
    return _moved(lambda pose: Pose(pose.position_m @ tilt.T, tilt @ pose.rotation), Walker(), ["foot"], **options)


def joined(*parts):
    return Rows(parts[0].channels, *(np.concatenate([part[field] for part in parts]) for field in (1, 2)))


def circuit(modes, start_s=0, sensors=("shank",)):
    """The samples of one walk for each mode, and a label for each."""
    labels = [(start_s + n * (PART_S + _PAUSE_S), mode) for n, mode in enumerate(modes)]
    walks = (Simulation(GAITS[mode], sensors, duration_s=PART_S, start_us=at_s * 10**6) for at_s, mode in labels)
    return joined(*(walk.rows() for walk in walks)), [(at_s, at_s + PART_S, mode) for at_s, mode in labels]


def write_labels(path, labels):
    path.write_text("start,end,mode\n" + "".join(f"{start},{end},{mode}\n" for start, end, mode in labels))


def write_circuit(folder, name, modes=("level", "ramp_ascent")):
    rows, labels = circuit(modes)
    write_plain(rows.channels, [rows], folder / f"{name}.parquet")
    write_labels(folder / f"{name}.csv", labels)
    return folder / f"{name}.parquet", folder / f"{name}.csv"
