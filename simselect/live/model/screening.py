"""Set aside the designs that their own results show to be hopeless, and fit the rest as if those had never been run.

Each design has a t interval round its mean, with α/k in each tail, where α = 1%. A design is hopeless if its interval
lies wholly below another's, as in subset selection (Gupta 1965). The rest, the contenders, are fitted again, until
none drops out.

The intervals are wide, so that a crowd of similar designs is not cut in the middle, which would hide its spread.
A design that is far noisier than the crowd is no part of it, and has up to α in its upper tail.

All that a hopeless design still tells the others is that it has met a rare large loss, if it has: see `rare_loss`.
Nothing is remembered: a design contends again as soon as the results allow it.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import scipy

from simselect.live.model.evidence import Evidence
from simselect.live.model.exchangeable import likeness
from simselect.live.model.rare_loss import unseen_loss
from simselect.live.model.sample import Sample
from simselect.live.model.shocks import evidence_of
from simselect_env.numerics.arrays import Flags

_ALPHA = 0.01
_BY_DESIGN = ("count", "mean", "error", "link", "noise", "degrees", "shared")


class Screened(NamedTuple):
    """The outcome of screening.

    Attributes:
        evidence: For every design, from the last fit that it was in.
        contends: Whether it is a contender.
        overlooked: The chance, by Student's t, that some hopeless design is truly better than what ruled it out.
        paired: Whether any fit found a shock.
    """

    evidence: Evidence
    contends: Flags
    overlooked: float
    paired: bool


def screen(sample: Sample) -> Screened:
    """Each design needs one result at least."""
    contends, unseen = np.ones(len(sample.count), bool), unseen_loss(sample)

    def fitted(part: Sample) -> Evidence:
        return evidence_of(part) if unseen is None else unseen.added_to(evidence_of(part), contends)

    everyone = found = fitted(sample)
    overlooked, paired = 0.0, found.shock > 0
    while True:
        hopeless, chance = _hopeless(found)
        contends[np.flatnonzero(contends)[hopeless]] = False
        overlooked += chance
        # Contenders with one result each would say nothing of their noise, if they were fitted alone.
        if not hopeless.any() or sample.count[contends].max() < 2:
            return Screened(everyone, contends, overlooked, paired or found.shock > 0)
        found = fitted(sample.only(contends))
        everyone = _merged(everyone, contends, found)


def _hopeless(found: Evidence) -> tuple[Flags, float]:
    k, error = len(found.mean), np.sqrt(found.error)
    lower = found.mean + error * scipy.special.stdtrit(found.degrees, _ALPHA / k)
    upper = found.mean - error * scipy.special.stdtrit(found.degrees, _ALPHA / np.maximum(k * likeness(found.error), 1))
    best = int(lower.argmax())
    hopeless: Flags = upper < lower[best]
    t = (found.mean[hopeless] - found.mean[best]) / np.sqrt(found.error[hopeless] + found.error[best])
    return hopeless, float(scipy.special.stdtr(found.degrees[hopeless], t).sum())


def _merged(everyone: Evidence, refitted: Flags, found: Evidence) -> Evidence:
    """The new evidence where there is any. The other designs keep their distance from the most sampled of these."""
    arrays: dict[str, Any] = {name: getattr(everyone, name).copy() for name in _BY_DESIGN}
    arrays["mean"] += (found.mean - everyone.mean[refitted])[found.count.argmax()]
    for name, values in arrays.items():
        values[refitted] = getattr(found, name)
    return dataclasses.replace(found, **arrays)


def of_designs(found: Evidence, designs: Flags) -> Evidence:
    """The evidence of these designs alone."""
    return dataclasses.replace(found, **{name: getattr(found, name)[designs] for name in _BY_DESIGN})
