"""A transcript: every reply of a run, in memory and in its log, and the score that follows from them.

A log is JSON Lines. Its first line is a `Header`, and each later one a `Turn`, written as soon as the reply arrives.
"""

import collections
import contextlib
import dataclasses
import json
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TextIO

import filelock
import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, with_config
from typing_extensions import TypedDict

from simselect.scoring.evaluation import Evaluation, evaluate
from simselect.scoring.replay import Replay
from simselect_env import ENVIRONMENTS, SimSelectError, Task
from simselect_env.files import read_text, write_text

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000_000
Count = Annotated[int, Field(ge=0, lt=2**62)]


@with_config(ConfigDict(strict=True))
class Header(TypedDict):
    """What a run must share with a log, to resume it."""

    format: int
    saved_by: Literal["evaluate_chat"]
    name: str
    task: str | dict[str, Any]  # an id, or a problem's keys with how it is played
    seed: Count
    view: str
    max_turns: Count
    prompt_version: Count


@with_config(ConfigDict(strict=True))
class Turn(TypedDict):
    episode: Count
    turn: Count  # among the episode's replies, from 0
    prompt: str
    reply: str
    valid: bool
    action: Count | None  # None if the reply was asked for again
    loss: float | None  # what the action gave up, in money at time 0, where that is known
    ended: bool


_HEADER, _TURN = TypeAdapter(Header), TypeAdapter(Turn)


class Transcript:
    """Each episode's turns. Threads may add to different episodes at once."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.episodes: dict[int, list[Turn]] = collections.defaultdict(list)
        self._file: TextIO | None = None
        self._lock = threading.Lock()

    def add(self, turn: Turn) -> None:
        with self._lock:
            self.episodes[turn["episode"]].append(turn)
            if self._file is not None:
                print(json.dumps(turn), file=self._file, flush=True)

    def has_ended(self, episode: int) -> bool:
        turns = self.episodes.get(episode)
        return turns is not None and turns[-1]["ended"]

    def evaluation(self, task: Task, episodes: int) -> Evaluation:
        """The score of the first `episodes` episodes, which have all ended."""
        played, header = [self.episodes[number] for number in range(episodes)], self.header
        actions = [[turn["action"] for turn in turns if turn["action"] is not None] for turns in played]
        found = score_actions(task, header["seed"], header["max_turns"], actions)
        invalid = sum(not turn["valid"] for turns in played for turn in turns)
        forfeited = sum(not turns[-1]["valid"] for turns in played)
        version = header["prompt_version"]
        return dataclasses.replace(found, invalid_replies=invalid, forfeited=forfeited, prompt_version=version)

    @contextlib.contextmanager
    def logged_to(self, path: Path) -> Iterator[None]:
        """Take up the turns that this log already has, and add each new one to it until the block ends."""
        if path.exists() and not path.is_file():
            raise SimSelectError(f"cannot write {path}: a log must be a plain file")
        target = path.resolve()
        with contextlib.ExitStack() as held:
            try:
                held.enter_context(filelock.FileLock(target.with_name(f".{target.name}.lock"), timeout=0))
                if target.exists() and target.stat().st_size:
                    self._take_up(read_transcript(path), path)
                # Written afresh, so that nothing is added to a line that a kill cut short.
                records = [self.header, *(turn for turns in self.episodes.values() for turn in turns)]
                write_text(target, "".join(json.dumps(record) + "\n" for record in records))
                self._file = held.enter_context(open(target, "a", encoding="ascii"))
            except filelock.Timeout:
                raise SimSelectError(f"{path} is in use by another run: wait for it to end, or use a new log") from None
            except OSError as error:
                raise SimSelectError(f"cannot write {path}: {error.strerror}") from None
            yield

    def _take_up(self, earlier: "Transcript", path: Path) -> None:
        for (key, ours), theirs in zip(self.header.items(), map(earlier.header.get, self.header), strict=True):
            if ours != theirs:
                raise SimSelectError(
                    f"{path} is the log of a run with {key} {theirs!r:.60}, and this has {ours!r:.60}: use a new log"
                )
        self.episodes = earlier.episodes


def score_actions(task: Task, seed: int, max_turns: int, actions: Sequence[Sequence[int]]) -> Evaluation:
    """What `evaluate` gives for a policy that takes these actions, a list for each episode from 0."""
    replay = Replay(np.array([one for episode in actions for one in episode]), np.array(list(map(len, actions))))
    return evaluate(task, replay, len(actions), seed, max_steps=max_turns, keep_episodes=True)


def read_transcript(path: Path) -> Transcript:
    """Read a log. A last line that a kill cut short is left out."""
    *lines, unended = read_text(path, MAX_BYTES).split("\n")
    with contextlib.suppress(ValueError, RecursionError):
        json.loads(unended)
        lines.append(unended)
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    transcript = Transcript(_read_header(numbered[0][1] if numbered else "", path))
    for number, line in numbered[1:]:
        try:
            turn = _TURN.validate_python(json.loads(line))
        except (ValueError, RecursionError):
            raise SimSelectError(f"{path}, line {number}: this is not a turn that evaluate_chat wrote") from None
        if turn["turn"] != len(transcript.episodes.get(turn["episode"], ())) or transcript.has_ended(turn["episode"]):
            raise SimSelectError(f"{path}, line {number}: a turn of episode {turn['episode']} is missing or repeated")
        transcript.add(turn)
    return transcript


def _read_header(line: str, path: Path) -> Header:
    try:
        found = json.loads(line)
        version = found.get("format") if isinstance(found, dict) and "saved_by" in found else None
        if not (isinstance(version, int) and version > FORMAT_VERSION):
            return _HEADER.validate_python(found)
    except (ValueError, RecursionError):
        raise SimSelectError(f"{path} is not a log that evaluate_chat wrote") from None
    raise SimSelectError(f"{path} has format {version}, and this release reads {FORMAT_VERSION}: upgrade")


def task_keys(task: Task) -> str | dict[str, Any]:
    """A task, as a header holds it."""
    if task.id is not None and task == Task.load(task.id):
        return task.id
    mixture = task.mixture and {"k": task.mixture.k, "discount_rates": list(task.mixture.discount_rates)}
    return {"problem": task.problem.to_dict(), "growth": task.growth, "max_steps": task.max_steps, "mixture": mixture}


def task_of(header: Header) -> Task:
    keys = header["task"]
    if isinstance(keys, str) and keys in ENVIRONMENTS:
        return Task.load(keys)
    if isinstance(keys, str) or set(keys) != {"problem", "growth", "max_steps", "mixture"}:
        raise SimSelectError(f"the log's task, {keys!r:.60}, is not known to this release")
    return Task.build(**keys)
