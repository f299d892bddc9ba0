"""Score a language model: play the game with it, and give its actions to the evaluator."""

import contextlib
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from simselect.chat import prompt
from simselect.chat.env import MAX_TURNS, ChatEnv
from simselect.chat.prompt import View
from simselect.chat.transcript import FORMAT_VERSION, Header, Transcript, task_keys
from simselect.scoring.estimators import Decisions, choose_estimator
from simselect.scoring.evaluation import Evaluation
from simselect_baselines.action_values import ActionValues
from simselect_env import SimSelectError, State, Task
from simselect_env.errors import whole_number
from simselect_env.seeds import MAX_EVALUATION_SEED
from simselect_env.task import ProblemLike

MAX_EPISODES = 100_000
Respond = Callable[[list[dict[str, str]]], str]


def evaluate_chat(
    task: ProblemLike | Task,
    respond: Respond,
    episodes: int = 100,
    seed: int = 0,
    *,
    view: View = "posterior",
    log: str | os.PathLike[str] | None = None,
    name: str = "language model",
    max_turns: int = MAX_TURNS,
    workers: int = 1,
) -> Evaluation:
    """Score a language model on the episodes that `evaluate` plays.

    Args:
        task: An id, a problem, a problem file or a task. The suite `chat` has short ones whose optimum is exact.
        respond: A function from one episode's messages so far, each `{"role": ..., "content": ...}`, to the next
            reply. The reply's last line is `simulate N`, `implement N` or `walk away`. One that cannot be read is
            asked for again once, and then counts as walking away.
        episodes: How many to play, 2 or more.
        seed: Which episodes.
        view: What each turn shows beside the last result: the "posterior", a "summary" of counts and sample means,
            or nothing but the "results".
        log: A JSON Lines file that gets each turn and its loss. A repeated call resumes from it, and may ask for more
            episodes. `benchmark --add` takes it, if its name ends in `.jsonl`.
        name: The model's name, for the log and the leaderboard. A log of another name is not resumed.
        max_turns: An episode is truncated after this many actions, or at the task's own limit.
        workers: How many episodes are played side by side, each in a thread that calls `respond`.

    Returns:
        What `evaluate` gives for the same actions, with `invalid_replies`, `prompt_version` and each episode's regret.

    >>> found = evaluate_chat("GlazebrookCoins", lambda messages: "implement 1", episodes=10)
    >>> round(found.loss["stopped_early"], 3), found.invalid_replies
    (0.025, 0)
    """
    env = ChatEnv(task, view, max_turns)
    episodes = whole_number("episodes", episodes, 2, MAX_EPISODES)
    seed = whole_number("seed", seed, 0, MAX_EVALUATION_SEED)
    workers = whole_number("workers", workers, 1, 1024)
    if not callable(respond):
        raise SimSelectError(f"respond must be a function from a list of messages to text, not {respond!r:.60}")
    if not (isinstance(name, str) and name.strip()):
        raise SimSelectError(f"name must be a name, not {name!r:.60}")
    estimator = choose_estimator(env.task, None)  # whatever has to be solved, or fails, does so before a paid call
    header: Header = {
        "format": FORMAT_VERSION,
        "saved_by": "evaluate_chat",
        "name": name,
        "task": task_keys(env.task),
        "seed": seed,
        "view": view,
        "max_turns": env.max_turns,
        "prompt_version": prompt.VERSION,
    }
    transcript = Transcript(header)
    with contextlib.nullcontext() if log is None else transcript.logged_to(Path(log)):
        values = estimator.values if isinstance(estimator, Decisions) else None
        _Conversations(env, respond, transcript, values).play_all(episodes, workers)
    return transcript.evaluation(env.task, episodes)


class _Conversations:
    """Plays the episodes that a transcript lacks. After a failure, calls in flight are recorded, and no more start."""

    def __init__(self, like: ChatEnv, respond: Respond, transcript: Transcript, values: ActionValues | None) -> None:
        self._like, self._respond, self._transcript, self._values = like, respond, transcript, values
        self._stopped = threading.Event()

    def play_all(self, episodes: int, workers: int) -> None:
        waiting = [number for number in range(episodes) if not self._transcript.has_ended(number)]
        with ThreadPoolExecutor(workers) as pool:
            try:
                list(pool.map(self._play_or_stop, waiting) if workers > 1 else map(self._play, waiting))
            finally:
                self._stopped.set()

    def _play_or_stop(self, episode: int) -> None:
        try:
            if not self._stopped.is_set():
                self._play(episode)
        except BaseException:
            self._stopped.set()
            raise

    def _play(self, episode: int) -> None:
        env = ChatEnv(self._like.task, self._like.view, self._like.max_turns)
        said, _ = env.reset(seed=self._transcript.header["seed"], options={"episode": episode})
        messages: list[dict[str, str]] = []
        for turn in self._transcript.episodes.get(episode, ()):
            messages += [{"role": "user", "content": said}, {"role": "assistant", "content": turn["reply"]}]
            said = env.step(turn["reply"])[0]
        while not (self._transcript.has_ended(episode) or self._stopped.is_set()):
            number, asked, state = len(messages) // 2, said, env.state
            messages.append({"role": "user", "content": asked})
            reply = self._respond([dict(message) for message in messages])
            if not isinstance(reply, str):
                raise SimSelectError(f"respond must return the reply's text, and it returned {reply!r:.60}")
            messages.append({"role": "assistant", "content": reply})
            said, _, terminated, truncated, info = env.step(reply)
            self._transcript.add(
                {
                    "episode": episode,
                    "turn": number,
                    "prompt": asked,
                    "reply": reply,
                    "valid": info["valid"],
                    "action": info["action"],
                    "loss": turn_loss(self._values, state, info["action"]),
                    "ended": bool(terminated or truncated),
                }
            )


def turn_loss(values: ActionValues | None, state: State, action: int | None) -> float | None:
    """What an action gave up against the best one, valued at time 0. None if that is not known, or none was taken."""
    return None if values is None or action is None else float(values.losses(state, np.array([action])).sum())
