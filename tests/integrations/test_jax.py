"""The JAX env against the engine."""

import runpy

import gymnax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_env import Problem, Task, Unsupported, make_jax
from simselect_env.ids import SPECS
from simselect_env.integrations import JAX_ENV
from simselect_env.scope import options_of

LEVEL = 1e-4  # of each seeded test of fit
REFUSED = {
    "Exponential3": "exponential family",
    "UnknownSigma1": "student family",
    "UnknownSigma5": "student family",
    "Parallel10": "parallel stages",
    "Autocorrelated1": "autocorrelation",
    "Mixed5": "mixtures",
    "Queue5": "real simulators",
}
NORMAL, COIN = {"prior_mean": -3, "prior_samples": 9, "sigma": 5, "cost": 0.02}, {"alpha": 2, "beta": 7, "payoff": 30}
UNEQUAL = [NORMAL, NORMAL | {"prior_mean": -2, "duration": 3, "cost": 0.05}]
TASKS = {name: Task.load(name) for name in SPECS if name not in REFUSED} | {
    "growth to a deadline": Task(Problem(discount_rate=0.01, max_replications=40, alternatives=UNEQUAL), growth=0.25),
    "no way to leave": Task(Problem(discount_rate=0, fallback="none", alternatives=UNEQUAL)),
    "growing coins": Task(Problem(family="bernoulli", discount_rate=1e-4, fallback=5, alternatives=[COIN]), growth=0.5),
    "true coins": Task(Problem(family="bernoulli", discount_rate=0.1, alternatives=[COIN]), payoff="true_mean"),
}


def test_these_tasks_have_every_family_and_option_that_it_declares():
    (scope,) = JAX_ENV.scopes
    assert {task.problem.family for task in TASKS.values()} == scope.families
    assert {option for task in TASKS.values() for option in options_of(task)} == set(scope.options)


@pytest.mark.parametrize("name", TASKS)
def test_on_the_same_results_it_equals_the_engine(name):
    task, rng = TASKS[name], np.random.default_rng(0)
    env, params = make_jax(task)
    engine, transition, key = task.make(), jax.jit(env.transition), jax.random.key(0)
    first_obs, first_state = env.reset(key, params)
    for episode, last in enumerate([0, task.k + 1, 2 * task.k]):
        np.testing.assert_allclose(first_obs, engine.reset(seed=episode)[0], rtol=1e-6)
        state = first_state
        for action in [*rng.integers(1, task.k + 1, size=35).tolist(), last]:
            before = engine.unwrapped.state
            expected, paid, ended, _, _ = engine.step(action)
            after = engine.unwrapped.state
            total = (after.mean * after.samples - before.mean * before.samples).sum()
            result = total / max((after.replications - before.replications).sum(), 1) / task.scale
            obs, state, reward, terminated, _ = transition(key, state, action, result, params)
            np.testing.assert_allclose(obs, expected, rtol=1e-5, atol=1e-6)
            assert terminated == ended
            if task.training_payoff == "posterior" or action <= task.k:  # the other payoffs are draws
                assert reward == pytest.approx(paid, rel=1e-5, abs=1e-6 * ended)
            if ended:
                break
    assert env.observation_space(params).contains(obs)
    assert (env.action_space(params).n, params.max_steps_in_episode) == (engine.action_space.n, task.step_limit)


def play(task, actions, size):
    """Take the same actions in many episodes, under jit, vmap and scan. Return what each step returned."""
    env, params = make_jax(task)

    def step(state, key_and_action):
        obs, state, *rest = env.step(key_and_action[0], state, key_and_action[1], params)
        return state, (obs, *rest)

    def episode(key):
        return jax.lax.scan(step, env.reset(key, params)[1], (jax.random.split(key, len(actions)), jnp.array(actions)))

    return jax.jit(jax.vmap(episode))(jax.random.split(jax.random.key(0), size))[1]


@pytest.mark.parametrize(
    "name", ["Normal2", "Table1K3", "Bernoulli3", "PaysTruth1", "PaysOutcome1", "growing coins", "true coins"]
)
def test_its_draws_have_the_engines_distribution(name):
    task, size = TASKS[name], 20_000
    actions = [1] * (45 if task.growth == 0.05 else 6) + [task.k + 1]
    engine = task.make(size)
    engine.reset(seed=0)
    expected = [engine.step(np.full(size, action))[1] for action in actions][-1]
    found = np.asarray(play(task, actions, size)[1][:, -1], float)
    assert stats.ks_2samp(found.round(3), expected.round(3)).pvalue > LEVEL  # rounding joins a coin's equal values


def test_float32_keeps_the_papers_discount_over_single_replications():
    task = Task(TASKS["Example2"].problem)
    discounts = play(task, [1] * 100_000, 1)[0][0, :, -1]
    np.testing.assert_allclose(discounts, np.exp(-task.problem.discount_rate * np.arange(1, 100_001)), rtol=1e-6)


def test_the_step_limit_truncates_and_the_next_episode_begins():
    obs, _, terminated, truncated, info = play(Task(TASKS["Normal1"].problem, max_steps=2), [1, 1], 1)
    assert (terminated.tolist(), truncated.tolist()) == ([[False, False]], [[False, True]])
    assert obs[0, 1].tolist() == [0, 1, 1]
    assert info["final_observation"][0, 1, 1] == pytest.approx(3**-0.5)


def test_an_invalid_action_ends_the_episode_with_no_number():
    _, reward, terminated, _, _ = play(TASKS["Normal1"], [3, -1], 1)
    assert np.isnan(reward).all()
    assert terminated.all()


def kinds_of_answer(env, params, action):
    """Make each call of gymnax's interface, and keep what any env's answers have in common."""
    key = jax.random.key(0)
    first, start = env.reset_env(key, params)
    obs, state, reward, terminated, info = env.step_env(key, start, action, params)
    stepped = env.step(key, start, action)
    space = env.state_space(params)
    return {
        "step_env": (reward.shape, reward.dtype, terminated.dtype, bool(terminated), float(info["discount"])),
        "step": ([(one.shape, one.dtype) for one in stepped[2:5]], sorted(stepped[5]), int(stepped[1].time)),
        "observe": (
            np.array_equal(env.observe(key, start, None, params), first),
            np.array_equal(env.observe(key, state, action, params), obs),
        ),
        "ended": [bool(ask(state, params)) for ask in (env.is_terminal, env.is_terminated, env.is_truncated)],
        "discount": float(env.discount(state, params)),
        "state_space": (bool(space.contains(state)), set(space.sample(key)) == set(vars(state))),
        "spaces": (env.obs_shape == obs.shape, env.num_actions == env.action_space(params).n),
    }


@pytest.mark.parametrize("action", [1, np.int64(1), jnp.uint8(1)], ids=["int", "numpy", "unsigned"])
@pytest.mark.parametrize("name", ["Normal1", "Memory2", "Coins2"])
def test_it_answers_each_call_as_gymnaxs_cartpole_does(name, action):
    assert kinds_of_answer(*make_jax(name), action) == kinds_of_answer(*gymnax.make("CartPole-v1"), action)


@pytest.mark.parametrize("action", [0, 2, jnp.uint8(0)])
def test_a_state_knows_that_its_episode_has_ended(action):
    (env, params), key = make_jax("Normal1"), jax.random.key(0)
    obs, state, reward, terminated, info = env.step_env(key, env.reset_env(key, params)[1], action, params)
    assert (terminated, env.is_terminal(state, params), info["discount"], reward) == (True, True, 0, 0)
    np.testing.assert_array_equal(env.get_obs(state), obs)


def test_selects_workers_start_after_jax_has_run():
    jnp.ones(3).sum().block_until_ready()
    found = simselect.select(
        lambda index, rng: 9.0 * index + float(jnp.sin(rng.normal())), ["a", "b"], cost=1, workers=2
    )
    assert found.alternative == "b"


@pytest.mark.parametrize("name", REFUSED)
def test_the_other_ids_are_refused_by_their_cause(name):
    with pytest.raises(Unsupported, match=REFUSED[name]):
        make_jax(name)


def test_the_example_learns(root):
    example = runpy.run_path(str(root / "examples/jax_agent.py"))
    found = example["score"](example["train"](jax.random.key(0)))
    assert found.npv > 0.3  # stopping now earns 0, and the optimum 0.368
