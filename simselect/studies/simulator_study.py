"""`select` beside the textbook rules, each of those at the best of its settings, chosen in hindsight."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from simselect.live.model.terms import Terms
from simselect.live.selection import select
from simselect.studies import textbook
from simselect.studies.simulators import MODELS, Model
from simselect.studies.tables import markdown
from simselect_env.numerics.arrays import Floats
from simselect_env.problem.problem import MINUTES_PER_YEAR
from simselect_env.render.wording import with_error

STAGES = 2 * len(MODELS)
RULES = ("Equal allocation", "OCBA", "Kim–Nelson")
ANNUAL_RATE = 0.1
_SCENARIOS = 20
_EACH = (5, 8, 12, 18, 27, 40, 60, 90, 135)  # results for each design; OCBA's budgets are k times these
_INDIFFERENCE = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)  # in sds of one result
_MOST = 1500  # results of one design that a textbook rule may use


def _textbook_outcomes(results: Floats, sd: float) -> Iterator[tuple[str, textbook.Outcome]]:
    """Every rule at every setting."""
    for each in _EACH:
        yield RULES[0], textbook.equal_allocation(results, each)
    for first in (5, 10):
        for outcome in textbook.ocba(results, [each * len(results) for each in _EACH], first):
            yield RULES[1], outcome
        for share in _INDIFFERENCE:
            yield RULES[2], textbook.kim_nelson(results, share * sd, first)


def episode_regrets(model: Model, bank: Floats, common: bool, seed: int) -> dict[str, list[float]]:
    """One episode's regret under `select`, and under each setting of each rule. All meet the same results."""
    k, truth = bank.shape[1], bank.mean(axis=0)
    rate = ANNUAL_RATE * model.minutes_per_replication / MINUTES_PER_YEAR
    terms = Terms(np.full(k, model.cost), np.full(k, rate), None)
    rows = np.random.default_rng(seed).integers(len(bank), size=(1 if common else k, _MOST))
    results = bank[rows, np.arange(k)[:, None]]

    def regret(outcome: textbook.Outcome) -> float:
        cost, discount = terms.spent(outcome[1])
        return float(truth.max() - discount * truth[outcome[0]] + cost)

    unused = [iter(own.tolist()) for own in results]
    decision = select(
        lambda index, rng: next(unused[index], bank[rng.integers(len(bank)), index]),
        range(k),
        cost=model.cost,
        discount_rate=rate,
        common_random_numbers=common,
        seed=seed,
        progress=False,
    )
    counts = np.array([len(values) for values in decision.results.values()])
    regrets = {"select": [regret((int(decision.alternative or 0), counts))]}
    for rule, outcome in _textbook_outcomes(results, float(bank[:2000].std(axis=0).mean())):
        regrets.setdefault(rule, []).append(regret(outcome))
    return regrets


def best_settings(episodes: list[dict[str, list[float]]]) -> list[str]:
    """The regret of `select`, and of each rule at the setting that did best over these episodes."""
    cells = []
    for rule in ("select", *RULES):
        regrets = np.array([episode[rule] for episode in episodes])
        best = regrets[:, regrets.mean(axis=0).argmin()]
        cells.append(with_error(best.mean(), best.std(ddof=1) / math.sqrt(len(best))))
    return cells


def compare(episodes: int, seed: int, advance: Callable[[int], None]) -> str:
    """The table of regrets, for each simulator with and without common random numbers."""
    rows = []
    for model in MODELS:
        for common in (True, False):
            played = [
                episode_regrets(model, model.bank(episode % _SCENARIOS), common, seed * 2**32 + episode)
                for episode in range(episodes)
            ]
            rows.append((model.name, "common" if common else "independent", *best_settings(played)))
            advance(1)
    return markdown(("Simulator", "Random numbers", "`select`", *RULES), rows)
