"""The game as a task of the evaluation framework Inspect. It needs the extra `inspect`.

A sample is an episode, and its score is what its decisions gave up. The metrics are those of `evaluate_chat`.
"""

# mypy: disable-error-code="untyped-decorator"

import math

import inspect_ai
from inspect_ai.dataset import Sample
from inspect_ai.model import ChatMessageUser
from inspect_ai.scorer import Metric, SampleScore, Score, Scorer, Target, metric, scorer
from inspect_ai.solver import Generate, Solver, TaskState, solver

from simselect.chat import prompt
from simselect.chat.env import MAX_TURNS, ChatEnv
from simselect.chat.evaluating import MAX_EPISODES, turn_loss
from simselect.chat.prompt import View
from simselect.chat.transcript import score_actions
from simselect_baselines.action_values import known_action_values
from simselect_env import SimSelectError, Task
from simselect_env.errors import whole_number
from simselect_env.seeds import MAX_EVALUATION_SEED


@inspect_ai.task
def stoppable_bandit(
    problem: str = "Coins3", episodes: int = 100, seed: int = 0, view: View = "posterior", max_turns: int = MAX_TURNS
) -> inspect_ai.Task:
    """The episodes of `evaluate_chat`, with its arguments. `problem` is an id or a file with known action values."""
    env = ChatEnv(problem, view, max_turns)
    known_action_values(env.task)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
    samples = [
        Sample(env.reset(seed=seed, options={"episode": number})[0], id=number + 1, metadata={"episode": number})
        for number in range(whole_number("episodes", episodes, 2, MAX_EPISODES))
    ]
    return inspect_ai.Task(
        samples,
        solver=conversation(problem, seed, view, env.max_turns),
        scorer=loss(),
        metrics=[evaluation(problem, seed, env.max_turns)],
        version=prompt.VERSION,
    )


@solver
def conversation(problem: str, seed: int, view: View, max_turns: int) -> Solver:
    async def play(state: TaskState, generate: Generate) -> TaskState:
        env = ChatEnv(problem, view, max_turns)
        env.reset(seed=seed, options={"episode": state.metadata["episode"]})
        values, turns, ended = known_action_values(env.task), [], False
        while not ended:
            state, before = await generate(state), env.state
            said, _, terminated, truncated, info = env.step(state.output.completion)
            action, ended = info["action"], terminated or truncated
            turns.append({"action": action, "valid": info["valid"], "loss": turn_loss(values, before, action)})
            state.messages.append(ChatMessageUser(content=said))
        state.store.set("turns", turns)
        return state

    return play


@scorer(metrics=[])
def loss() -> Scorer:
    async def score(state: TaskState, target: Target) -> Score:
        turns = state.store.get("turns")
        if turns is None:
            raise SimSelectError("one of Inspect's limits cut an episode short: raise it, and use max_turns instead")
        return Score(value=sum(turn["loss"] or 0.0 for turn in turns), metadata={"turns": turns})

    return score


@metric(scores="unreduced")
def evaluation(problem: str, seed: int, max_turns: int) -> Metric:
    def compute(scores: list[SampleScore]) -> dict[str, float]:
        names = ("regret_ratio", "regret_ratio_se", "npv", "npv_se", "replications", "truncated", "invalid_replies")
        played = sorted(scores, key=lambda one: one.sample_id)
        # Those that end first favour early stoppers, so there is no score until episodes 0 to n − 1 are in, once each.
        if len(played) < 2 or [one.sample_id for one in played] != list(range(1, len(played) + 1)):
            return dict.fromkeys(names, math.nan)
        episodes = [one.score.metadata["turns"] for one in played]
        actions = [[turn["action"] for turn in turns if turn["action"] is not None] for turns in episodes]
        figures = score_actions(Task.load(problem), seed, max_turns, actions).to_dict()
        figures["invalid_replies"] = sum(not turn["valid"] for turns in episodes for turn in turns)
        return {name: math.nan if figures[name] is None else figures[name] for name in names}

    return compute
