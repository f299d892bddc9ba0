import numpy as np
import pytest

from simselect.live.model.beliefs import Beliefs

COVARIANCE = np.array([[2.0, 1.0, 0.3], [1.0, 1.5, 0.6], [0.3, 0.6, 1.0]])


@pytest.mark.parametrize("correlated", [True, False])
def test_the_update_is_bayes_rule(correlated):
    covariance = COVARIANCE if correlated else np.diag(COVARIANCE.diagonal())
    mean, noise, counts, averages = (
        np.array([1.0, 0, 2]),
        np.array([4.0, 1, 9]),
        np.array([3, 0, 5]),
        np.array([2, 7, 0]),
    )
    before = Beliefs(np.ones(3), mean, covariance.diagonal(), noise, covariance=covariance if correlated else None)
    expected = np.linalg.inv(np.linalg.inv(covariance) + np.diag(counts / noise))
    expected_mean = expected @ (np.linalg.solve(covariance, mean) + counts / noise * averages)

    after = before.after(counts, averages - mean)
    assert (after.mean, after.variance) == (pytest.approx(expected_mean), pytest.approx(expected.diagonal()))
    episodes = before.of_episodes(np.zeros(2, int)).after(np.array([counts, [0, 0, 0]]), averages - mean)
    assert episodes.mean == pytest.approx(np.array([expected_mean, mean]))
