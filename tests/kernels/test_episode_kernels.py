"""The kernels behind episodes, against scipy and scikit-learn."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter
from sklearn.neural_network import MLPClassifier

from gaitstream.kernels.episodes import freezing
from gaitstream.kernels.episodes.network import log_odds
from gaitstream.kernels.episodes.recent import N_SLOTS, take_in


def test_rows_are_means_of_five_cells_on_the_clock():
    acc, gyro = np.random.default_rng(0).normal(0, 3, (2, 403, 3))
    rows, ends = take_in(np.zeros(N_SLOTS), np.full((20, 6), np.nan, np.float32), acc, gyro, 47, 4)
    assert np.isnan(rows[:21]).all()
    np.testing.assert_allclose(rows[21:], np.hstack([acc, gyro])[3:].reshape(-1, 5, 6).mean(axis=1), atol=1e-6)
    assert ends.tolist() == list(range(31, 102, 10))


def test_a_band_holds_the_energy_that_scipy_finds_in_it():
    rows = np.zeros((500, 6), np.float32)
    rows[:, 2] = 9.81
    rows[101:, 2] += np.random.default_rng(0).normal(0, 1, 399)
    state, energies = np.zeros(freezing.N_FILTER_SLOTS), np.zeros(freezing.ENERGIES_SHAPE, np.float32)
    features, _ = freezing.freeze_features(state, energies, rows, np.arange(110, 501, 10), 0)
    band = butter(1, [3, 5], "bandpass", fs=40)
    passed = lfilter(*band, lfilter(*band, rows[100:, 2] - rows[100, 2]))
    assert np.exp(features[-1, 6:8]) == pytest.approx([np.mean(passed[-20:] ** 2) + 1e-3, 1e-3], rel=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_network_answers_as_scikit_learn_does():
    features = np.random.default_rng(0).normal(size=(40, 5))
    fitted = MLPClassifier((4,), "tanh", max_iter=5, random_state=0).fit(features, features[:, 0] > 0)
    weights = np.vstack(
        [fitted.coefs_[0], fitted.intercepts_[0], fitted.coefs_[1].T, np.full(4, fitted.intercepts_[1] / 4)]
    )
    chances = 1 / (1 + np.exp(-log_odds(features, weights.astype(np.float32))))
    assert chances == pytest.approx(fitted.predict_proba(features)[:, 1], abs=1e-6)
