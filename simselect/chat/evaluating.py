"""Score a language model: play the game with it, and give its actions to the evaluator."""

import contextlib
import functools
import inspect
import os
import threading
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from simselect.chat import prompt
from simselect.chat.calling import Messages, in_threads, reply_to
from simselect.chat.calling import Respond as Respond
from simselect.chat.env import MAX_TURNS, ChatEnv, Parse
from simselect.chat.prompt import View
from simselect.chat.transcript import FORMAT_VERSION, Header, Transcript, Turn, logged_prompt_version, task_keys
from simselect.scoring.estimators import Decisions, choose_estimator
from simselect.scoring.evaluation import Evaluation
from simselect_baselines.action_values import ActionValues
from simselect_env import SimSelectError, State, Task
from simselect_env.errors import whole_number
from simselect_env.seeds import MAX_EVALUATION_SEED
from simselect_env.task import ProblemLike

MAX_EPISODES = 100_000
_NO_NAME = "language model"


def evaluate_chat(
    task: ProblemLike | Task,
    respond: Respond,
    episodes: int = 100,
    seed: int = 0,
    *,
    view: View = "posterior",
    log: str | os.PathLike[str] | None = None,
    name: str = _NO_NAME,
    max_turns: int = MAX_TURNS,
    workers: int = 1,
    prompt_version: int | None = None,
    parse: Parse | None = None,
) -> Evaluation:
    """Score a language model on the episodes that `evaluate` plays.

    Args:
        task: An id, a problem, a problem file or a task. The suite `chat` has short ones whose optimum is exact.
        respond: A function from one episode's messages so far, each `{"role": ..., "content": ...}`, to the next
            reply. It may be `async`. The reply states a move: `simulate N`, `implement N` or `walk away`. One that
            cannot be read is asked for again once, and a second forfeits the episode.
        episodes: How many to play, 2 or more.
        seed: Which episodes.
        view: What each turn shows beside the last result: the "posterior", a "summary" of counts and sample means,
            or nothing but the "results".
        log: A JSON Lines file that gets each turn and its loss. A repeated call resumes from it, and may ask for more
            episodes. `benchmark --add` takes it, if its name ends in `.jsonl`.
        name: The model's name, for the log and the leaderboard. A log of another name is not resumed, and one
            with no name is resumed with a warning.
        max_turns: An episode is truncated after this many actions, or at the task's own limit.
        workers: How many episodes are played side by side, in threads or, if `respond` is `async`, on one event loop.
        prompt_version: Which game is played. By default it is the log's, or else the latest.
        parse: A function from a reply to a move's text, or to None if it has none. It replaces our reading.

    Returns:
        What `evaluate` gives for the same actions, with the unreadable replies and each episode's regret.

    >>> found = evaluate_chat("GlazebrookCoins", lambda messages: "implement 1", episodes=10)
    >>> round(found.loss["stopped_early"], 3), found.invalid_replies
    (0.025, 0)
    """
    if prompt_version is None:
        prompt_version = (None if log is None else logged_prompt_version(Path(log))) or prompt.VERSION
    new_env = functools.partial(ChatEnv, Task.load(task), view, max_turns, prompt_version=prompt_version, parse=parse)
    env = new_env()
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
        "prompt_version": env.prompt_version,
    }
    transcript = Transcript(header)
    if parse is not None:
        header["own_parse"] = True
    transcript = Transcript(header)
    with contextlib.nullcontext() if log is None else transcript.logged_to(Path(log)):
        if name == _NO_NAME and (taken_up := sum(map(len, transcript.episodes.values()))):
            warnings.warn(
                f"{log} already holds {taken_up:,} replies from a model with no name, and they are scored as this "
                "model's. If it is another model, give it a new log. Give each a name=, and a mix-up is refused",
                stacklevel=2,
            )
        values = estimator.values if isinstance(estimator, Decisions) else None
        _Conversations(new_env, respond, transcript, values).play_all(episodes, workers)
    return transcript.evaluation(env.task, episodes)


class _Conversations:
    """Plays the episodes that a transcript lacks. After a failure, calls in flight are recorded, and no more start."""

    def __init__(
        self, new_env: Callable[[], ChatEnv], respond: Respond, transcript: Transcript, values: ActionValues | None
    ) -> None:
        self._new_env, self._respond, self._transcript, self._values = new_env, respond, transcript, values
        self._stopped = threading.Event()

    def play_all(self, episodes: int, workers: int) -> None:
        waiting = [number for number in range(episodes) if not self._transcript.has_ended(number)]
        if workers > 1 or inspect.iscoroutinefunction(self._respond):
            in_threads(self._play, waiting, workers, self._stopped)
        else:
            for episode in waiting:
                self._play(episode)

    def _play(self, episode: int) -> None:
        env, messages = self._new_env(), Messages()
        said, _ = env.reset(seed=self._transcript.header["seed"], options={"episode": episode})
        for turn in self._transcript.episodes.get(episode, ()):
            messages += [{"role": "user", "content": said}, {"role": "assistant", "content": turn["reply"]}]
            said = env._take(turn["action"] if turn["valid"] else None)[0]
        while not (self._transcript.has_ended(episode) or self._stopped.is_set()):
            number, asked, state = len(messages) // 2, said, env.state
            messages.append({"role": "user", "content": asked})
            if (reply := self._transcript.unread.get(episode)) is None:
                reply = reply_to(self._respond, messages)
            messages.append({"role": "assistant", "content": reply})
            try:
                said, _, terminated, truncated, info = env.step(reply)
                loss = turn_loss(self._values, state, info["action"])
            except BaseException:  # the user's `parse` failed, or this is a Ctrl-C
                self._transcript.keep_unread(episode, reply)
                raise
            played: Turn = {
                "episode": episode,
                "turn": number,
                "prompt": asked,
                "reply": reply,
                "valid": info["valid"],
                "action": info["action"],
                "loss": loss,
                "ended": bool(terminated or truncated),
            }
            self._transcript.add(played)


def turn_loss(values: ActionValues | None, state: State, action: int | None) -> float | None:
    """What an action gave up against the best one, valued at time 0. None if that is not known, or none was taken."""
    return None if values is None or action is None else float(values.losses(state, np.array([action])).sum())
