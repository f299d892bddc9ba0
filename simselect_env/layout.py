"""The records that the compiled dynamics work on."""

import numpy as np


def _record(floats: str = "", integers: str = "", keys: str = "", small: str = "") -> np.dtype[np.void]:
    groups = ((floats, "f8"), (integers, "i8"), (keys, "u8"), (small, "i4"))
    return np.dtype([(name, code) for names, code in groups for name in names.split()], align=True)


# What holds for every episode. `catalogue` is the number of kinds in each variant of a mixture, or 0.
RULES = _record(
    floats="growth fallback walk_away autocorrelation per_scale bound top_scale top_cost top_rate",
    integers="family deadline parallel batch_length catalogue block max_steps "
    "payoff discounted perpetuity external",
)
# An alternative's fixed parameters. `keep` is Δ for one replication.
KIND = _record(floats="mean samples scale sd cost rate duration keep")
# What a policy may know of an alternative. `pending` counts replications queued for a parallel stage.
BELIEF = _record(floats="mean samples", integers="replications", small="kind pending")
# What it may not: the true mean, the queued results, and the state of an autocorrelated process.
HIDDEN = _record(floats="truth pending_total carry")
# An episode. `spent` is the discounted cost so far, and `choice` is 0 for the fallback, else 1..k.
EPISODE = _record(
    floats="discount elapsed spent",
    integers="number replications steps",
    keys="seed key",
    small="queued status choice",
)

RUNNING, TERMINATED, TRUNCATED = range(3)
PAYOFFS = ("posterior", "true_mean", "realised")
NO_LIMIT = 2**62
MAX_BATCH = 2**40  # growth stops here, so that counts stay exact in a float
