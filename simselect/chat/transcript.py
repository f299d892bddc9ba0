"""A transcript: every reply of a run, in memory and in its log, and the score that follows from them.

A log is JSON Lines. Its first line is a `Header`, and each later one a `Turn`, written as soon as the reply arrives.
"""

import collections
import contextlib
import io
import json
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NotRequired, cast

import filelock
from pydantic import ConfigDict, Field, TypeAdapter, with_config
from typing_extensions import TypedDict

from simselect.chat.scoring import score_turns
from simselect.scoring.evaluation import Evaluation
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
    own_parse: NotRequired[bool]  # whether the user's function read the replies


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


@with_config(ConfigDict(strict=True))
class Unread(TypedDict):
    """An episode's next reply, which was paid for and then could not be played. A resumed run plays it."""

    episode: Count
    unread: str


_HEADER, _LINE = TypeAdapter(Header), TypeAdapter[Turn | Unread](Turn | Unread)


class Transcript:
    """Each episode's turns. Threads may add to different episodes at once."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.episodes: dict[int, list[Turn]] = collections.defaultdict(list)
        self.unread: dict[int, str] = {}
        self._file: io.FileIO | None = None
        self._lock = threading.Lock()

    def add(self, turn: Turn) -> None:
        with self._lock:
            self._write(turn)
            self.episodes[turn["episode"]].append(turn)
            self.unread.pop(turn["episode"], None)

    def keep_unread(self, episode: int, reply: str) -> None:
        with self._lock:
            self._write({"episode": episode, "unread": reply})
            self.unread[episode] = reply

    def _write(self, record: Turn | Unread) -> None:
        """Add a whole line to the log, or nothing."""
        if self._file is None:
            return
        line, size = _line(record).encode(), self._file.seek(0, os.SEEK_END)
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(size)
            raise SimSelectError(
                f"cannot write {self._file.name}: {error.strerror}. It keeps all but the replies that were in flight, "
                "so make room and repeat the call"
            ) from None

    def has_ended(self, episode: int) -> bool:
        turns = self.episodes.get(episode)
        return turns is not None and turns[-1]["ended"]

    def evaluation(self, task: Task, episodes: int) -> Evaluation:
        """The score of the first `episodes` episodes, which have all ended."""
        played, header = [self.episodes[number] for number in range(episodes)], self.header
        return score_turns(task, header["seed"], header["max_turns"], header["prompt_version"], played)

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
                turns = (turn for turns in self.episodes.values() for turn in turns)
                unread = ({"episode": episode, "unread": reply} for episode, reply in self.unread.items())
                write_text(target, "".join(map(_line, [self.header, *turns, *unread])))
                self._file = held.enter_context(io.FileIO(str(target), "a"))
            except filelock.Timeout:
                raise SimSelectError(f"{path} is in use by another run: wait for it to end, or use a new log") from None
            except OSError as error:
                raise SimSelectError(f"cannot write {path}: {error.strerror}") from None
            try:
                yield
            finally:
                with self._lock:  # a call that was given up may still come in
                    self._file = None

    def _take_up(self, earlier: "Transcript", path: Path) -> None:
        for key in {**self.header, **earlier.header}:
            ours, theirs = self.header.get(key, False), earlier.header.get(key, False)
            if ours != theirs:
                raise SimSelectError(
                    f"{path} is the log of a run with {key} {theirs!r:.60}, and this has {ours!r:.60}: use a new log"
                )
        self.episodes, self.unread = earlier.episodes, earlier.unread


def _line(record: object) -> str:
    return json.dumps(record) + "\n"


def logged_prompt_version(path: Path) -> int | None:
    """The prompt of the log at `path`, or None if there is no log yet."""
    if not (path.is_file() and path.stat().st_size):
        return None
    return _read_header(read_text(path, MAX_BYTES).lstrip().partition("\n")[0], path)["prompt_version"]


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
            record = _LINE.validate_python(json.loads(line))
        except (ValueError, RecursionError):
            raise SimSelectError(f"{path}, line {number}: this is not a turn that evaluate_chat wrote") from None
        if "unread" in record:
            transcript.keep_unread(record["episode"], cast(Unread, record)["unread"])
            continue
        turn = record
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
