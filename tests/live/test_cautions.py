import numpy as np

from simselect import Data
from simselect.live.cautions import skew_warning, unmarked_pairing_warning


def test_skew_is_told_from_chance():
    rng = np.random.default_rng(2)

    def share_warned(draw):
        return np.mean([bool(skew_warning({str(i): draw().tolist() for i in range(5)})) for _ in range(100)])

    assert share_warned(lambda: rng.normal(0, rng.lognormal(), 10)) < 0.05
    assert share_warned(lambda: rng.normal(size=20) - 40 * (rng.random(20) < 0.04)) > 0.9
    assert share_warned(lambda: rng.exponential(size=2000)) == 0  # skewed results, but their means are not


def share_told_to_pair(draw):
    rng = np.random.default_rng(0)
    tables = [{str(i): list(row) for i, row in enumerate(draw(rng))} for _ in range(200)]
    return np.mean([bool(unmarked_pairing_warning(Data(table, []))) for table in tables])


def test_results_that_move_together_are_told_to_pair():
    assert share_told_to_pair(lambda rng: rng.normal(size=(2, 10)) + rng.normal(0, 10, 10)) > 0.95


def test_independent_sorted_or_tied_results_are_not_told_to_pair():
    assert share_told_to_pair(lambda rng: rng.normal(size=(3, 10))) < 0.02
    assert share_told_to_pair(lambda rng: np.sort(rng.normal(size=(3, 10)))) == 0
    assert share_told_to_pair(lambda rng: 1.0 * (rng.random((3, 30)) < 0.1)) < 0.03
