"""The game as a task of the evaluation framework Inspect. It needs the extra `inspect`.

A sample is an episode, and its score is what its decisions gave up. The metrics are those of `evaluate_chat`.
"""

# mypy: disable-error-code="untyped-decorator"

import functools
import math
import warnings

import inspect_ai
from inspect_ai.dataset import Sample
from inspect_ai.log import transcript
from inspect_ai.model import ChatMessageUser, ModelOutput
from inspect_ai.scorer import Metric, SampleScore, Score, Scorer, Target, metric, scorer
from inspect_ai.solver import Generate, Solver, TaskState, solver

from simselect.chat import prompt
from simselect.chat.env import MAX_TURNS, ChatEnv, Parse
from simselect.chat.evaluating import MAX_EPISODES, turn_loss
from simselect.chat.prompt import View
from simselect.chat.scoring import score_turns
from simselect.scoring.estimators import Decisions
from simselect_baselines.action_values import ActionValues
from simselect_env import SimSelectError, Task
from simselect_env.errors import whole_number
from simselect_env.seeds import MAX_EVALUATION_SEED

_FIGURES = ("regret_ratio", "regret_ratio_se", "npv", "npv_se", "replications", "truncated")
_COUNTS = ("invalid_replies", "forfeited", "faults")
_FAILURES = {
    "model_length": "the conversation is too long for the model: lower max_turns",
    "content_filter": "the provider's filter withheld the reply",
}
_CACHED = (
    "Inspect's cache is on, so one reply serves every episode that has gone alike. Unless the model is deterministic, "
    "the score is that of a few draws from it, and its error is too small. Run it without cache=True"
)


@inspect_ai.task
def stoppable_bandit(
    problem: str = "Coins3",
    episodes: int = 100,
    seed: int = 0,
    view: View = "posterior",
    max_turns: int = MAX_TURNS,
    prompt_version: int = prompt.VERSION,
    parse: Parse | None = None,
) -> inspect_ai.Task:
    """The episodes of `evaluate_chat`, with its arguments. `problem` is an id or a file with known action values."""
    env = ChatEnv(problem, view, max_turns, prompt_version=prompt_version, parse=parse)
    _values(env.task)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
    samples = [
        Sample(env.reset(seed=seed, options={"episode": number})[0], id=number + 1, metadata={"episode": number})
        for number in range(whole_number("episodes", episodes, 2, MAX_EPISODES))
    ]
    return inspect_ai.Task(
        samples,
        solver=conversation(problem, seed, view, env.max_turns, prompt_version, parse),
        scorer=loss(),
        metrics=[evaluation(problem, seed, env.max_turns, prompt_version)],
        version=prompt_version,
    )


@solver
def conversation(
    problem: str,
    seed: int,
    view: View,
    max_turns: int,
    prompt_version: int = prompt.VERSION,
    parse: Parse | None = None,
) -> Solver:
    warned = False

    async def play(state: TaskState, generate: Generate) -> TaskState:
        nonlocal warned
        env = ChatEnv(problem, view, max_turns, prompt_version=prompt_version, parse=parse)
        env.reset(seed=seed, options={"episode": state.metadata["episode"]})
        values, turns, ended = _values(env.task), [], False
        while not ended:
            state, before = await generate(state), env.state
            if not warned and any(getattr(event, "cache", None) for event in transcript().events):
                warned = True
                transcript().info(_CACHED)
                warnings.warn(_CACHED, stacklevel=1)
            said, _, terminated, truncated, info = env.step(_reply(state.output))
            action, ended = info["action"], terminated or truncated
            turns.append({"action": action, "valid": info["valid"], "loss": turn_loss(values, before, action)})
            state.messages.append(ChatMessageUser(content=said))
        state.store.set("turns", turns)
        return state

    return play


@functools.lru_cache(maxsize=1)
def _values(task: Task) -> ActionValues:
    return Decisions(task).values


def _reply(output: ModelOutput) -> str:
    """Inspect hands back some of a provider's failures as if they were the model's words."""
    if failure := output.error or (_FAILURES.get(output.stop_reason) if output.choices else "it gave no reply"):
        raise SimSelectError(f"the provider failed, so this episode has no score: {failure}")
    return str(output.completion)


@scorer(metrics=[])
def loss() -> Scorer:
    async def score(state: TaskState, target: Target) -> Score:
        turns = state.store.get("turns")
        if turns is None:
            raise SimSelectError("one of Inspect's limits cut an episode short: raise it, and use max_turns instead")
        return Score(value=sum(turn["loss"] or 0.0 for turn in turns), metadata={"turns": turns})

    return score


@metric(scores="unreduced")
def evaluation(problem: str, seed: int, max_turns: int, prompt_version: int = 1) -> Metric:
    """A stored log names these arguments, and one that names no `prompt_version` played the first."""

    def compute(scores: list[SampleScore]) -> dict[str, float]:
        played = sorted(scores, key=lambda one: one.sample_id)
        # Those that end first favour early stoppers, so there is no score until episodes 0 to n − 1 are in, once each.
        if len(played) < 2 or [one.sample_id for one in played] != list(range(1, len(played) + 1)):
            return dict.fromkeys(_FIGURES + _COUNTS, math.nan)
        episodes = [one.score.metadata["turns"] for one in played]
        found = score_turns(Task.load(problem), seed, max_turns, prompt_version, episodes)
        figures = found.to_dict() | {"faults": len(found.faults)}
        return {name: math.nan if figures[name] is None else figures[name] for name in _FIGURES + _COUNTS}

    return compute
