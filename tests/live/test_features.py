import math

import numpy as np
import pandas as pd
import pytest

from simselect.live.features import checked_features
from simselect_env import SimSelectError

NAMES = ("a", "b", "c")


@pytest.mark.parametrize(
    "features",
    [
        [10, 20, 50],
        np.array([[1, 7], [2, 7], [5, 7]]),
        {"c": [5], "a": [1], "b": [2]},
        pd.DataFrame({"staff": [1, 2, 5]}),
        pd.DataFrame({"staff": [5, 1, 2]}, index=["c", "a", "b"]),
        pd.Series({"c": 5, "a": 1, "b": 2}),
    ],
)
def test_every_form_gives_the_same_table(features):
    assert checked_features(features, NAMES).tolist() == [[0], [0.25], [1]]


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ({"a": 1, "b": 2}, "'c' has none"),
        ({"a": 1, "b": 2, "c": 3, "d": 4}, "'d', which is not"),
        ([[1], [2, 3], [4]], "equally many numbers"),
        (["low", "mid", "high"], "equally many numbers"),
        ([1, 2], "one row for each"),
        (5, "one row for each"),
        ([1, math.nan, 3], "'b' must be finite"),
        ([4, 4, 4], "the same features"),
        (np.ones((3, 21)), "1 to 20"),
    ],
)
def test_bad_features_are_refused_by_their_cause(features, message):
    with pytest.raises(SimSelectError, match=message):
        checked_features(features, NAMES)
