"""The game as a Gymnasium env with text spaces."""

import string
from collections.abc import Callable
from typing import Any, get_args

import gymnasium as gym

from simselect.chat import prompt
from simselect.chat.prompt import View
from simselect.chat.replies import last_line_move, stated_move
from simselect.chat.spaces import MessageSpace, NoAction
from simselect_env import SimSelectError, State, Task, Unsupported
from simselect_env.actions import implement
from simselect_env.errors import whole_number
from simselect_env.families import FAMILIES
from simselect_env.scope import BASIC, FOUR_FAMILIES, Option, Part, Scope
from simselect_env.task import ProblemLike

MAX_TURNS = 200
Info = dict[str, Any]
Step = tuple[str, float, bool, bool, Info]
Parse = Callable[[str], str | None]


class ChatEnv(gym.Env[str, str]):
    """A task in words. An observation is the next message to the player, and an action is the whole of its reply.

    The first observation states the problem. A reply states a move: `simulate N`, `implement N` or, where there is a
    fallback, `walk away`. One that cannot be read is asked for again once. A second forfeits the episode: it walks away
    or, with no fallback, implements the alternative that looks worst. Seeds, episodes and rewards are those of the
    task's own env. `info` gains `valid`, and the `action` that was taken, which is None if it was asked again.

    Args:
        task: An id, a problem, a problem file or a task, whose results follow the beliefs' model.
        view: What each turn shows beside the last result: the "posterior", a "summary" of counts and sample means,
            or nothing but the "results".
        max_turns: An episode is truncated after this many actions, or at the task's own limit.
        prompt_version: Which game is played: its words, and how a reply is read.
        parse: A function from a reply to a move's text, or to None if it has none. It replaces our reading.

    >>> env = ChatEnv("Coins2", view="summary")
    >>> rules, _ = env.reset(seed=0)
    >>> env.step("Let me look.\\nsimulate 2")[4]
    {'action': 2, 'valid': True}
    """

    def __init__(
        self,
        task: ProblemLike | Task,
        view: View = "posterior",
        max_turns: int = MAX_TURNS,
        *,
        prompt_version: int = prompt.VERSION,
        parse: Parse | None = None,
    ) -> None:
        self.task, self.view = Task.load(task), view
        self.max_turns = min(whole_number("max_turns", max_turns, 1, 10**6), self.task.step_limit)
        self.prompt_version = whole_number("prompt_version", prompt_version, 1, prompt.VERSION)
        if not (parse is None or callable(parse)):
            raise SimSelectError(f"parse must be a function from a reply to a move's text, not {parse!r:.60}")
        self._parse = parse
        _check(self.task, view)
        self._env = self.task.make(max_episode_steps=self.max_turns)
        self._running = False
        letters = "".join(sorted({*string.printable, *"".join(self.task.names)}))  # a set would sample in any order
        self.observation_space = MessageSpace(2000 + 1000 * self.task.k, charset=letters)
        self.action_space = gym.spaces.Text(10_000, min_length=0, charset=letters)  # `step` takes any text

    @property
    def state(self) -> State:
        """The present state, as a batch of one, for a policy."""
        state: State = self._env.unwrapped.state
        return state

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[str, Info]:
        _, info = self._env.reset(seed=seed, options=options)
        super().reset(seed=None if seed is None else int(seed))
        self._results: list[list[float]] = [[] for _ in range(self.task.k)]
        self._totals = [0.0] * self.task.k
        self._running, self._asked_again = True, False
        rules = prompt.rules(self.task, self.state, self.max_turns, self.prompt_version)
        return f"{rules}\n\n{self._standing()}", info

    def step(self, action: str) -> Step:
        if not isinstance(action, str):
            raise SimSelectError(f"a reply must be text, not {action!r:.60}")
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running: call reset() first")
        return self._take(self._read(action))

    def _read(self, reply: str) -> int | None:
        """The action that a reply asks for, or None if it asks for none that is on offer."""
        if self._parse is None:
            move = last_line_move(reply) if self.prompt_version == 1 else stated_move(reply)
        elif (text := self._parse(reply)) is None or isinstance(text, str):
            move = last_line_move(text or "")
        else:
            raise SimSelectError(
                f'parse must return a move such as "simulate 1", or None, and it returned {text!r:.60}'
            )
        action = None if move is None else move.action(self.task.k)
        return None if action == 0 and not prompt.offers_walking_away(self.task, self.prompt_version) else action

    def _take(self, read: int | None) -> Step:
        self._asked_again = read is None and not self._asked_again
        if self._asked_again:
            return prompt.asking_again(self.task, self.prompt_version), 0.0, False, False, NoAction(valid=False)
        before, taken = self.state, self._forfeit() if read is None else read
        _, reward, terminated, truncated, info = self._env.step(taken)
        self._running = not (terminated or truncated)
        message = self._report(before, taken - 1) if self._running else "The game has ended."
        return message, reward, terminated, truncated, info | {"action": taken, "valid": read is not None}

    def _forfeit(self) -> int:
        """A move that the player could have named without reading a result, or else the worst that it could name."""
        if prompt.offers_walking_away(self.task, self.prompt_version):
            return 0
        return int(implement(self.task.k, self.state.mean[0].argmin()))

    def _report(self, before: State, index: int) -> str:
        after = self.state
        words, mean = prompt.news(before, after, index)
        self._results[index].append(mean)
        self._totals[index] += mean * int(after.replications[0, index] - before.replications[0, index])
        return f"{words}\n{self._standing()}"

    def _standing(self) -> str:
        return prompt.standing(self.state, self.view, self._results, self._totals)


CHAT = Part(
    "the prompt for language models",
    Scope(FOUR_FAMILIES, BASIC | Option.GROWTH | Option.MIXTURE | Option.RESULTS_ONLY),
    advice="It states the beliefs' model, and results that follow it one action at a time",
    limits='an unknown σ with growth needs `view="posterior"`',
)


def _check(task: Task, view: str) -> None:
    if view not in get_args(View):
        raise SimSelectError(f"view must be one of {', '.join(get_args(View))}, not {view!r:.60}")
    CHAT.require(task)
    if view != "posterior" and task.growth and FAMILIES[task.problem.family].learns_scale:
        raise Unsupported('a batch\'s mean hides what it tells of σ: use view="posterior", or no growth')
