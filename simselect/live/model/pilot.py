"""How many results each design gets before the model is trusted to drop it."""

import math

import numpy as np

from simselect.live.model.evidence import Evidence
from simselect.live.model.terms import Terms
from simselect_env.numerics.arrays import Ints

FIRST_PILOT = 3
_LENGTH = 1.2  # scales the pilot
_LONGEST = 24.0  # results for each design, times √k
_ALL_EQUAL = 100  # results for each design, where not one has differed from another


def pilot_size(evidence: Evidence, terms: Terms) -> Ints:
    """The least count for each design.

    A few results can hide a design's noise altogether. So the pilot is longer where replications are cheap beside the
    noise, as the cube root of their ratio, and where there are few designs to pool it over.
    """
    sd = np.sqrt(evidence.pooled + evidence.shock)
    no_noise = sd <= evidence.resolution * 1.01
    spread = np.ptp(evidence.mean, axis=-1, keepdims=True)
    if terms.fallback is not None:
        spread = np.maximum(spread, np.abs(evidence.mean - terms.fallback).max(axis=-1, keepdims=True))
    price = np.maximum(terms.price(evidence.mean, sd), 1e-300)
    length = np.minimum(_LENGTH * np.cbrt(np.where(no_noise, spread, sd)) / np.cbrt(price), _LONGEST)
    size = np.maximum(np.round(length / math.sqrt(evidence.mean.shape[-1])), FIRST_PILOT)
    return np.where(no_noise & (spread <= evidence.resolution), _ALL_EQUAL, size).astype(np.int64)
