"""The rounds of `select`. Each depends only on the results of the rounds before it, so a run can be resumed."""

from typing import NamedTuple

import numpy as np

from simselect.live.cautions import model_warnings
from simselect.live.decision import Decision
from simselect.live.model.contests import next_round, plan_batch
from simselect.live.model.first_stage import first_pilot, pilot_size, tie_size
from simselect.live.model.posterior import Posterior
from simselect.live.model.sample import Sample
from simselect.live.model.terms import Terms
from simselect.live.model.value_of_information import choice, risk
from simselect.live.record import Job, Record
from simselect_env.numerics.arrays import Floats, Ints
from simselect_env.render.wording import printable

_SETTLED_GROWTH = 0.5  # with a budget left and no contest open, a round adds this share to the results


class Settings(NamedTuple):
    """`select`'s arguments, checked.

    Attributes:
        limit: The most results in all.
        limit_is_budget: Whether the user asked for that limit, so that reaching it needs no warning.
    """

    terms: Terms
    features: Floats | None
    minimise: bool
    paired: bool
    batch: int | None
    limit: int
    limit_is_budget: bool


class Planner:
    """Decides on rounds of replications.

    Attributes:
        counts: How many of each design's results the rounds so far have asked for.
    """

    def __init__(self, record: Record, settings: Settings) -> None:
        self._record, self._settings = record, settings
        self._sign = -1.0 if settings.minimise else 1.0
        self._first_pilot = first_pilot(len(record.names), settings.features)
        self._posterior: Posterior | None = None
        self.counts = np.zeros(len(record.names), np.int64)

    @property
    def recorded(self) -> Ints:
        return np.array([len(values) for values in self._record.values])

    def retrace(self, known: Ints) -> None:
        """Go through the rounds that results exist for, so that a round which was broken off ends as it would have.

        Results that did not come from these rounds are taken in all at once.
        """
        while (known > self.counts).any():
            after = self.counts + self._next_round()
            finished_round = (after > self.counts).any() and (known >= after).all()
            if not finished_round:
                broken_off = (known <= after).all()
                if not broken_off:
                    self.counts = np.maximum(self.counts, known)
                return
            self.counts = after

    def next_jobs(self) -> list[Job]:
        """The next round, less what the record has already, in order of replication. It is empty at the end."""
        before = self.recorded
        self.counts = np.maximum(self.counts + self._next_round(), before)
        jobs = [(index, number) for index, count in enumerate(self.counts) for number in range(before[index], count)]
        return sorted(jobs, key=lambda job: job[1])

    def _next_round(self) -> Ints:
        if (self.counts < self._first_pilot).any():
            lacking: Ints = np.maximum(self._first_pilot - self.counts, 0)
            return lacking
        self._posterior = Posterior(self._sample(), self._settings.features)
        return _at_most(self._wanted(self._posterior), max(self._settings.limit - int(self.counts.sum()), 0))

    def _sample(self) -> Sample:
        """The results of the rounds so far. The record holds a design's replication n at place n."""
        values = np.concatenate([own[:count] for own, count in zip(self._record.values, self.counts, strict=True)])
        replications = np.arange(len(values)) - np.repeat(self.counts.cumsum() - self.counts, self.counts)
        return Sample(self.counts, self._sign * values, replications if self._settings.paired else None)

    def _wanted(self, posterior: Posterior) -> Ints:
        """What the pilot lacks, or else a round of the contests."""
        settings, contenders = self._settings, posterior.contenders
        pilot = np.where(self._first_pilot > 0, pilot_size(posterior, settings.terms, settings.limit), 0)
        # Ties are run on in steps, since one difference ends them.
        ties = np.minimum(tie_size(self._sample(), posterior, settings.terms, settings.limit), 3 * self.counts // 2)
        wanted: Ints = np.maximum(np.maximum(pilot, ties) - self.counts, 0)
        if wanted.any():
            return wanted
        terms = settings.terms.of_designs(contenders)
        more = next_round(posterior.beliefs, terms)
        if settings.batch and more.any():
            more = plan_batch(posterior.beliefs, terms, settings.batch)
        wanted[contenders] = more
        if terms.free and not more.any():  # only a rare event could change the choice, and any design may have one
            wanted += int(_SETTLED_GROWTH * self.counts.mean()) + 1
        return wanted

    def status(self) -> str:
        made = f"{len(self._record.order):,} replications"
        if self._posterior is None:
            return f"{made}, in the pilot"
        leader = self._posterior.contenders[self._posterior.beliefs.mean.argmax()]
        return f"{made}; {printable(self._record.names[leader])} leads"

    def decision(self, description: str, warnings: list[str]) -> Decision:
        """The choice at hand. `warnings` are those about the results that were given."""
        posterior, settings, names = self._posterior, self._settings, self._record.names
        assert posterior is not None
        fallback, results = settings.terms.fallback, self._record.results
        contenders = [names[index] for index in posterior.contenders]
        chosen = [*contenders, None][int(choice(posterior.beliefs.mean, fallback))]
        warnings = warnings + model_warnings(results, posterior)
        if not settings.limit_is_budget and self._wanted(posterior).any():
            warnings.append(f"It stopped at the limit of {settings.limit:,} replications, though more would have paid.")
        return Decision(
            action="fallback" if chosen is None else "implement",
            alternative=chosen,
            posterior_mean=dict(zip(names, (self._sign * posterior.mean).tolist(), strict=True)),
            results=results,
            chance_of_wrong_choice=risk(posterior, fallback).chance,
            warnings=tuple(warnings),
            posterior_sd=dict(zip(names, posterior.sd.tolist(), strict=True)),
            minimise=settings.minimise,
            description=description,
        )


def _at_most(counts: Ints, total: int) -> Ints:
    """`counts`, cut in proportion so that they add up to no more than `total`."""
    if counts.sum() <= total:
        return counts
    cut: Ints = np.diff(counts.cumsum() * total // counts.sum(), prepend=0)
    return cut
