"""Every part, on every family and option, either refuses with the cause or agrees with brute force or simulation."""

import dataclasses
import functools
import math
import runpy

import numpy as np
import pytest

import simselect
import simselect_baselines as theory
from simselect.parts import PARTS
from simselect.scoring.measures import MEANS, with_errors
from simselect.scoring.policies import NAMES
from simselect.scoring.summary import cautious_error
from simselect.studies.brute_force import brute_force
from simselect.teaching.classroom.rules import Game
from simselect_baselines.bounds import _best_alone
from simselect_env import Alternative, FixedWorld, Problem, Task, Unsupported, make_jax, scope
from simselect_env.families import FAMILIES
from simselect_env.scope import MEANINGS, ORDINARY_FIELDS, Option, options_of
from simselect_env.task import Mixture

PRIORS = {
    "normal": {"prior_mean": 1.0, "prior_samples": 4, "sigma": 1},
    "bernoulli": {"alpha": 2, "beta": 2, "payoff": 2},
    "exponential": {"prior_mean": 1.0, "prior_samples": 6},
    "student": {"prior_mean": 1.0, "prior_samples": 4, "sigma": 1, "sigma_samples": 30},
}
EPISODES, NOISE = 200, 4.5
BY_NAME = {part.name: part for parts in PARTS.values() for part in parts}


def task_with(family, k, option):
    """A task with a discount and a deadline of 2, which brute force can solve, and with this option."""
    design, keys, played = PRIORS[family] | {"cost": 0.01, "count": k}, {"max_replications": 2, "fallback": 0.95}, {}
    design |= {Option.FREE: {"cost": 0}, Option.DURATIONS: {"duration": 2}}.get(option, {})
    keys |= {
        Option.DISCOUNT: {"max_replications": None, "discount_rate": 0.06},  # and so with no deadline
        Option.NO_DISCOUNT: {"discount_rate": 0},
        Option.NO_FALLBACK: {"fallback": "none"},
        Option.STAGES: {"parallel": 2},
        Option.AUTOCORRELATION: {"autocorrelation": 0.6},
    }.get(option, {})
    played |= {
        Option.GROWTH: {"growth": 0.5},
        Option.MIXTURE: {"mixture": Mixture(k, [0.02])},  # whose designs are all alike
        Option.SIMULATOR: {"world": FixedWorld(lambda index, rng: 2.0 * (rng.random() < 0.6), [1.2] * k)},
        Option.RESULTS_ONLY: {"observation": "results"},
    }.get(option, {})
    return Task(Problem(family=family, alternatives=[design], **{"discount_rate": 0.02} | keys), **played)


CASES = [
    (family, k, option)
    for family in FAMILIES
    for k in (1, 2)
    for option in Option
    if option is not Option.AUTOCORRELATION or FAMILIES[family].gaussian  # no such problem can be made
]


class Oracle:
    """What is known of a task without any solver or estimator."""

    def __init__(self, task):
        self.task, self.problem = task, task.problem

    @functools.cached_property
    def optimum(self):
        """Of the beliefs' model. None with no deadline."""
        problem = self.problem.replace(autocorrelation=0.0)
        return brute_force(problem) if problem.max_replications else None

    def simulated(self, policy, task=None, episodes=2000):
        """The mean of what the vector env pays, and its standard error."""
        task = task or self.task
        env = task.make(episodes // 20 if task.world else episodes, payoff=task.fair_payoff)
        env.reset(seed=10**6)
        paid, going = np.zeros(env.num_envs), np.ones(env.num_envs, bool)
        while going.any():
            _, reward, terminated, truncated, _ = env.step(policy(env.unwrapped.state))
            paid += going * reward * task.scale
            going &= ~(terminated | truncated)
        return paid.mean(), paid.std() / math.sqrt(len(paid))

    @functools.cached_property
    def once_each(self):
        return self.simulated(once_each)

    @functools.cached_property
    def best_rule(self):
        """Neither rule is optimal, so a lower bound may be above what one of them earns."""
        names = [name for name in ("pairwise", "one-stage") if BY_NAME[name].serves(self.problem)]
        return max(self.simulated(theory.make_policy(name, self.problem), Task(self.problem)) for name in names)

    def check_optimum(self, value, error=0.0):
        if self.optimum is not None:
            assert value == pytest.approx(self.optimum, abs=error + 1e-7)
        else:
            paid, noise = self.simulated(theory.make_policy("optimal", self.problem), Task(self.problem))
            assert value == pytest.approx(paid, abs=NOISE * noise + error + 1e-7)

    def check_bound(self, lower=-math.inf, upper=math.inf):
        if self.optimum is not None:
            assert lower - 1e-7 <= self.optimum <= upper + 1e-7
        else:
            paid, noise = self.best_rule
            assert lower - NOISE * noise - 1e-7 < paid < upper + NOISE * noise + 1e-7

    def check_score(self, found):
        paid, noise = self.once_each
        assert found.npv == pytest.approx(paid, abs=NOISE * math.hypot(noise, cautious_error(found.measured())) + 1e-9)


def once_each(state):
    return np.where(state.steps < state.k, 1 + state.steps % state.k, state.stop())


def check_policy(name, task, oracle):
    policy = simselect.load_policy(name, task)
    paid, noise = oracle.simulated(policy, episodes=600)
    if task.exact_model and oracle.optimum is not None:
        assert paid <= oracle.optimum + NOISE * noise + 1e-9
        if name == "optimal" and not task.growth:
            assert paid == pytest.approx(oracle.optimum, abs=NOISE * noise + 1e-6)
    assert math.isfinite(paid)


def check_action_values(task, oracle):
    best = simselect.action_values(task).max()
    oracle.check_bound(lower=best - 1e-4) if task.growth else oracle.check_optimum(best, 1e-4)


def check_coins(task, oracle):
    found = theory.solve_bernoulli(task.problem)
    oracle.check_optimum(found.lower, found.upper - found.lower)


def check_exact_value(task, oracle):
    paid, noise = oracle.once_each
    assert simselect.exact_value(task, once_each) == pytest.approx(paid, abs=NOISE * noise + 1e-9)


def check_chat(task, oracle):
    def respond(messages):
        made = sum(message["role"] == "assistant" for message in messages)
        return "simulate 1" if made == 0 else "implement 1"

    def same(state):
        return np.where(state.steps == 0, 1, state.k + 1)

    found = simselect.evaluate_chat(task, respond, episodes=4)
    assert found.npv == pytest.approx(simselect.evaluate(task, same, 4).npv)


def check_game(task, oracle):
    game = Game(task, 50, 0)
    lost = game.play(once_each, priced=True).losses.sum(axis=1) + game.values.growth_loss
    paid, noise = oracle.once_each
    error = NOISE * math.hypot(noise, lost.std() / math.sqrt(50)) + game.values.error + 1e-9
    assert game.values.optimum - lost.mean() == pytest.approx(paid, abs=error)


def check_regions(task, oracle):
    from simselect.regions.panels import panels

    (panel,) = panels(task, theory.make_policy("stop-now", task), [(0, 0)], 5)
    assert (panel.actions[0][-1], panel.actions[-1][0]) == ("3", "4")  # each design is implemented where it leads


def check_single(task, oracle):
    found = theory.solve_single(task.arms[0], task.problem.fallback, task.problem.max_replications)
    oracle.check_optimum(found.value, found.error)


CHECKS = {
    **{name: functools.partial(check_policy, name) for name in NAMES},
    "the solver for one alternative": check_single,
    "the exact solver": check_coins,
    "the grid solver": lambda task, oracle: oracle.check_optimum(*theory.solve_two_normal(task.problem)),
    "action_values": check_action_values,
    "exact_value": check_exact_value,
    "perfect information": lambda task, oracle: oracle.check_bound(upper=theory.perfect_information(task)),
    "Whittle's bound": lambda task, oracle: oracle.check_bound(upper=sum(theory.whittle_bound(task))),
    "one stage, as a lower bound": lambda task, oracle: oracle.check_bound(theory.best_equal_stage(task.problem).value),
    "one alternative alone, as a lower bound": lambda task, oracle: oracle.check_bound(_best_alone(task.problem)),
    **{
        f"the {name} estimator": lambda task, oracle, name=name: oracle.check_score(
            simselect.evaluate(task, once_each, EPISODES, estimator=name)
        )
        for name in ("decisions", "paired", "precise", "plain")
    },
    "the prompt for language models": check_chat,
    "the class's game": check_game,
    "draw_regions": check_regions,
    "the JAX env": lambda task, oracle: None,  # tests/integrations/test_jax.py checks all that it declares
}
# How a user reaches a part, where that must refuse. The bounds and solvers that are not here are passed over instead.
ENTRANCES = {
    **{name: functools.partial(simselect.load_policy, name) for name in NAMES},
    **{name: functools.partial(CHECKS[name], oracle=None) for name in ("action_values", "the class's game")},
    **{
        f"the {name} estimator": functools.partial(simselect.evaluate, policy=once_each, episodes=2, estimator=name)
        for name in ("decisions", "paired", "precise", "plain")
    },
    "exact_value": functools.partial(simselect.exact_value, policy=once_each),
    "the prompt for language models": lambda task: simselect.evaluate_chat(task, lambda messages: "", episodes=2),
    "draw_regions": simselect.draw_regions,
    "the JAX env": make_jax,
}


@pytest.mark.parametrize(("family", "k", "option"), CASES, ids=lambda value: getattr(value, "name", value))
def test_each_part_refuses_or_is_right(family, k, option):
    task = task_with(family, k, option)
    oracle = Oracle(task)
    assert option in options_of(task)
    for name, part in BY_NAME.items():
        try:
            if part.serves(task):
                CHECKS[name](task, oracle)
            else:
                with pytest.raises(Unsupported, match=r"does not support \w"):
                    ENTRANCES.get(name, part.require)(task)
        except Unsupported:
            assert part.limits, f"{name} refused a task that it declares, and states no further limit"
        except AssertionError as failure:
            raise AssertionError(f"{name}: {failure}") from failure


def test_every_field_of_a_task_is_classified():
    """A new field fails here until it is an `Option`, which every part then refuses, or is listed as ordinary."""
    fields = {*Problem.model_fields, *Alternative.model_fields, *(field.name for field in dataclasses.fields(Task))}
    groups = [*(meaning.fields for meaning in MEANINGS.values()), *ORDINARY_FIELDS.values()]
    assert (fields, set(MEANINGS)) == ({field for group in groups for field in group}, set(Option))


def test_a_task_that_no_scope_holds_is_neither_solved_nor_scored(monkeypatch):
    monkeypatch.setattr(scope.Scope, "lacks", lambda self, task, options: ["the new option"])
    for call in (simselect.solve, theory.optimal_bounds, lambda task: simselect.evaluate(task, once_each, 2)):
        with pytest.raises(Unsupported, match="the new option"):
            call(task_with("normal", 1, Option.FREE).problem.replace(fallback=0.123))


def test_a_refusal_names_the_nearest_cause():
    with pytest.raises(Unsupported, match=r"^optimal does not support k = 5\. .* try pairwise$"):
        theory.make_policy("optimal", "Normal5")
    with pytest.raises(Unsupported, match=r"^optimal does not support growth\."):
        theory.make_policy("optimal", task_with("bernoulli", 2, Option.GROWTH))


def test_the_manuals_table_is_what_the_parts_declare(root):
    script = runpy.run_path(str(root / "docs/make_support.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run python docs/make_support.py"


def test_a_score_has_a_field_for_each_measure():
    assert set(with_errors(MEANS)) <= {field.name for field in dataclasses.fields(simselect.Evaluation)}
