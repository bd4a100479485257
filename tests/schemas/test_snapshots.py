import msgspec
import numpy as np
import pytest

from gaitstream.schemas import snapshots

TIMES_US = 1_767_600_000_000_000 + 10_000 * np.arange(500)


class State(msgspec.Struct):
    array: np.ndarray


@pytest.mark.parametrize(
    "array",
    [
        TIMES_US,
        -TIMES_US[::-1],
        TIMES_US[::-1],
        TIMES_US + 55_536 * (np.arange(500) > 100),
        TIMES_US[:0],
        np.ones((4, 3), np.float32)[:, :2],
        np.ones(2, [("n", "i8"), ("recent", "f4", (3, 2))]),
    ],
    ids=["times", "negative", "falling", "with a long step", "empty", "a view", "records"],
)
def test_an_array_comes_back_the_same_and_writable(array):
    found = snapshots.load(snapshots.dump(State(array)), State).array
    np.testing.assert_array_equal(found, array, strict=True)
    assert found.flags.writeable


def test_sample_times_take_two_bytes_each():
    assert len(snapshots.dump(State(TIMES_US))) < 2 * len(TIMES_US) + 100
