"""`select` beside the textbook rules, each of those at the best of its settings, chosen in hindsight."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simselect.live.model.terms import Terms
from simselect.live.selection import select
from simselect.studies import textbook
from simselect.studies.random_simulators import KINDS, episodes_of, random_simulator
from simselect.studies.simulators import MODELS, Model
from simselect_env.numerics.arrays import Floats
from simselect_env.problem.problem import MINUTES_PER_YEAR
from simselect_env.render.tables import markdown
from simselect_env.render.wording import with_error

RULES = ("Equal allocation", "OCBA", "Kim–Nelson")
ANNUAL_RATE = 0.1
_KINDS = tuple(kind for kind in KINDS if kind != "A newcomer")  # the textbook rules cannot start from given results
STAGES = len(_KINDS) + 2 * len(MODELS)
_SCENARIOS = 20
_EACH = (3, 5, 8, 12, 18, 27, 40, 60, 90)  # results for each design; OCBA's budgets are k times these
_FIRST = (3, 5, 10)  # results for each design before OCBA or Kim–Nelson begins
_INDIFFERENCE = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)  # in sds of one result
_MOST = 1500  # results of one design that a rule may use
_LARGEST_BUDGET = 15_000
_MOST_COMPARED = 99  # designs. Kim–Nelson compares every pair


class Episode(NamedTuple):
    """One decision, in which every rule meets the same results.

    Attributes:
        results: A row for each design, and a column for each replication that a rule may ask for.
        truth: The true means.
        common: Whether a column's results share their random numbers.
    """

    results: Floats
    truth: Floats
    cost: float
    rate: float = 0.0
    common: bool = True
    features: Floats | None = None

    def regret(self, outcome: textbook.Outcome) -> float:
        k = len(self.truth)
        cost, discount = Terms(np.full(k, self.cost), np.full(k, self.rate), None).spent(outcome[1])
        return float(self.truth.max() - discount * self.truth[outcome[0]] + cost)


def generated_episode(kind: str, seed: int) -> Episode:
    simulator = random_simulator(kind, seed)
    results = simulator.bank(np.random.default_rng(seed), _MOST).T
    return Episode(results, simulator.means, simulator.cost, features=simulator.features)


def model_episode(model: Model, common: bool, seed: int) -> Episode:
    bank = model.bank(seed % _SCENARIOS)
    k, rate = bank.shape[1], ANNUAL_RATE * model.minutes_per_replication / MINUTES_PER_YEAR
    rows = np.random.default_rng(seed).integers(len(bank), size=(1 if common else k, _MOST))
    return Episode(bank[rows, np.arange(k)[:, None]], bank.mean(axis=0), model.cost, rate, common)


def select_regret(episode: Episode) -> float:
    unused = [iter(own) for own in episode.results]

    def simulator(index: int, rng: np.random.Generator) -> float:
        result = next(unused[index], None)
        return float(rng.choice(episode.results[index]) if result is None else result)

    decision = select(
        simulator,
        range(len(episode.truth)),
        cost=episode.cost,
        discount_rate=episode.rate,
        features=episode.features,
        common_random_numbers=episode.common,
        progress=False,
    )
    counts = np.array([len(values) for values in decision.results.values()])
    return episode.regret((int(decision.alternative or 0), counts))


def _textbook_outcomes(results: Floats) -> Iterator[tuple[str, textbook.Outcome]]:
    """Every rule at every setting."""
    k, sd = len(results), float(np.median(results.std(axis=1)))
    for each in _EACH:
        yield RULES[0], textbook.equal_allocation(results, each)
    for first in _FIRST:
        for outcome in textbook.ocba(results, [min(each * k, _LARGEST_BUDGET) for each in _EACH], first):
            yield RULES[1], outcome
        for share in _INDIFFERENCE if k <= _MOST_COMPARED else ():
            yield RULES[2], textbook.kim_nelson(results, share * sd, first)


def textbook_regrets(episodes: list[Episode]) -> dict[str, Floats]:
    """Each rule's regret in each episode, at the setting that did best over them all."""
    regrets: dict[str, list[float]] = {}
    for episode in episodes:
        for rule, outcome in _textbook_outcomes(episode.results):
            regrets.setdefault(rule, []).append(episode.regret(outcome))
    tables = {rule: np.reshape(found, (len(episodes), -1)) for rule, found in regrets.items()}
    return {rule: table[:, table.mean(axis=0).argmin()] for rule, table in tables.items()}


def _mean(values: Floats) -> str:
    return with_error(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def _row(name: str, episodes: list[Episode], rivals: dict[str, Floats]) -> list[str]:
    """The regrets, and `select`'s as a multiple of the best rival's, with the error of paired episodes."""
    ours, best = np.array([select_regret(episode) for episode in episodes]), min(rivals.values(), key=np.mean)
    ratio = ours.mean() / best.mean()
    error = (ours - ratio * best).std(ddof=1) / math.sqrt(len(ours)) / best.mean()
    cells = [_mean(rivals[rule]) if rule in rivals else "-" for rule in RULES]
    return [name, _mean(ours), *cells, f"{ratio:.2f} ± {error:.2f}"]


def compare(episodes: int, seed: int, advance: Callable[[int], None]) -> str:
    """The table of regrets: for each kind of generated simulator, and for each model with and without pairing."""
    rows, first = [], seed * 2**32
    for kind in _KINDS:
        played = [generated_episode(kind, first + episode) for episode in range(episodes_of(kind, episodes))]
        rivals = textbook_regrets(played)
        rows.append(_row(kind, [episode._replace(features=None) for episode in played], rivals))
        if played[0].features is not None:
            rows.append(_row(f"{kind}, with `features`", played, rivals))
        advance(1)
    for model in MODELS:
        for common in (True, False):
            played = [model_episode(model, common, first + episode) for episode in range(episodes)]
            rows.append(_row(f"{model.name}, {'paired' if common else 'unpaired'}", played, textbook_regrets(played)))
            advance(1)
    return markdown(("Simulator", "`select`", *RULES, "Ratio to the best rival"), rows)
