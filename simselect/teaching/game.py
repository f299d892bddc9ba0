"""A student plays one episode in the terminal, and is then shown the best play on the same draws."""

import contextlib
import dataclasses
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simselect.scoring.evaluation import LOSS_LABELS
from simselect.scoring.policies import load_policy
from simselect_baselines.action_values import LOSS_KINDS, ActionValues, known_action_values
from simselect_env import Policy, State, Task, Unsupported
from simselect_env.actions import alternative_of, implement, implements, simulate, stop_with
from simselect_env.numerics.arrays import Floats
from simselect_env.render.wording import amount, printable

_MOVE = re.compile(r"([a-z?]+)\s*([0-9]{1,4})?(?:\s*[x*]\s*([0-9]{1,4}))?")
_WORDS = {"simulate": "s", "implement": "i", "fallback": "f", "hint": "h", "?": "h", "quit": "q"}
_SHOWN_MOVES = 12


@dataclasses.dataclass
class _Episode:
    env: Any
    npv: float = 0.0
    info: dict[str, Any] | None = None  # set at the end

    def step(self, action: int) -> None:
        _, reward, terminated, truncated, info = self.env.step(action)
        self.npv += reward * self.env.unwrapped.reward_scale
        self.info = info if terminated or truncated else None

    @property
    def state(self) -> State:
        state: State = self.env.unwrapped.state
        return state


def _begin(task: Task, seed: int) -> _Episode:
    env = task.make(render_mode="ansi", payoff="posterior")
    env.reset(seed=seed)
    return _Episode(env)


class _Move(NamedTuple):
    action: int
    best: int
    losses: Floats | None  # by kind, where the action values are known


class _Coach(NamedTuple):
    """The best policy at hand, and the action values where they are known."""

    policy: Policy
    name: str
    values: ActionValues | None

    def assess(self, state: State, action: int) -> _Move:
        losses = None if self.values is None else self.values.losses(state, np.array([action]))[0]
        return _Move(action, int(self.policy(state)[0]), losses)


def _coach(task: Task) -> _Coach:
    with contextlib.suppress(Unsupported):
        values = known_action_values(task)
        return _Coach(values.best, "the optimal policy", values if task.exact_model else None)
    return _Coach(load_policy("pairwise", task), "pairwise (the best rule at hand)", None)


def _name(task: Task, action: int) -> str:
    if action == 0:
        return "walk away"
    verb = "implement" if implements(task.k, action) else "simulate"
    return f"{verb} {printable(task.names[alternative_of(task.k, action)])}"


def _parse(line: str, k: int) -> tuple[str, int, int] | None:
    """A move's letter, its action and how many times, or None if it is mistyped."""
    found = _MOVE.fullmatch(line.strip().lower())
    if found is None:
        return None
    letter, number, times = _WORDS.get(found[1], found[1]), int(found[2] or (k == 1)), int(found[3] or 1)
    if letter in ("f", "h", "q") and not (found[2] or found[3]):
        return letter, 0, 1
    if 1 <= number <= k and times > 0 and (letter == "s" or (letter == "i" and times == 1)):
        return letter, implement(k, number - 1) if letter == "i" else simulate(number - 1), times
    return None


def play(task: Task, seed: int, ask: Callable[[str], str] = input, say: Callable[[str], None] = print) -> None:
    """Play one episode of `task` in the terminal, and then review it."""
    episode, coach = _begin(task, seed), _coach(task)
    pick = "" if task.k == 1 else " N"
    keys = f"s{pick} simulates (s{pick} x5: five times), i{pick} implements, f walks away, h hints, q quits"
    arms = [task.arms[kind] for kind in episode.state.kind[0]]
    costs, rates = (
        " or ".join(dict.fromkeys(texts))
        for texts in ([amount(a.cost) for a in arms], [f"{-100 * np.expm1(-a.rate):.2g}%" for a in arms])
    )
    say(
        f"{task.name}, seed {seed}. A replication costs {costs}, "
        f"and its delay loses {rates} of what you then earn.\n{keys}."
    )
    moves: list[_Move] = []
    changed = True
    while episode.info is None:
        if changed:
            say("\n" + episode.env.render().rstrip())
        try:
            move = _parse(ask("> "), task.k)
        except EOFError:
            move = "q", 0, 1
        changed = False
        if move is None:
            say(f"That is not a move. {keys}" + ("." if task.k == 1 else f"; N is 1 to {task.k}."))
        elif move[0] == "q":
            say("You left before choosing.")
            return
        elif move[0] == "h":
            say(f"Hint: {coach.name} would {_name(task, int(coach.policy(episode.state)[0]))}.")
        else:
            for _ in range(move[2]):
                if episode.info is None:
                    moves.append(coach.assess(episode.state, move[1]))
                    episode.step(move[1])
            changed = True
    say("\n" + episode.env.render().rstrip())
    say(_review(task, seed, episode, moves, coach))


def _review(task: Task, seed: int, played: _Episode, moves: list[_Move], coach: _Coach) -> str:
    rival, actions = _begin(task, seed), []
    while rival.info is None:
        actions.append(int(coach.policy(rival.state)[0]))
        rival.step(actions[-1])
    lines = ["", f"You {_summary(task, played)}.", f"On the same draws, {coach.name} {_summary(task, rival)}."]
    more = f", and {len(actions) - _SHOWN_MOVES} more" if len(actions) > _SHOWN_MOVES else ""
    lines.append(f"Its moves: {', '.join(_name(task, action) for action in actions[:_SHOWN_MOVES])}{more}.")
    truths = next((one.info["true_means"] for one in (played, rival) if one.info and "true_means" in one.info), ())
    if len(truths):
        lines.append(
            "The true means: "
            + ", ".join(f"{printable(n)}: {amount(t)}" for n, t in zip(task.names, truths, strict=True))
            + "."
        )
    if coach.values is None:
        return "\n".join([*lines, "The expected cost of each choice is not known for this problem."])
    return "\n".join([*lines, "", *_costs(task, moves)])


def _costs(task: Task, moves: list[_Move]) -> list[str]:
    """What each move gave up, in the figures that `evaluate` averages."""
    lines = ["One episode is mostly luck. This is what your choices cost in expectation:"]
    losses = np.array([move.losses for move in moves])
    for number, (move, loss) in enumerate(zip(moves, losses.sum(axis=1), strict=True), 1):
        if loss or len(moves) <= _SHOWN_MOVES:
            verdict = f"cost {amount(loss, 3)}; the best move was to {_name(task, move.best)}" if loss else "optimal"
            lines.append(f"{number:>4}. {_name(task, move.action)}: {verdict}")
    right = int((losses.sum(axis=1) == 0).sum())
    lines.append(f"{right} of {len(moves)} moves were optimal, and the others cost {amount(losses.sum(), 3)} in all.")
    by_kind = sorted(zip(LOSS_KINDS, losses.sum(axis=0), strict=True), key=lambda pair: -pair[1])
    return lines + [f"      {LOSS_LABELS[kind]}: {amount(lost, 3)}" for kind, lost in by_kind if lost]


def _summary(task: Task, episode: _Episode) -> str:
    assert episode.info is not None
    choice = episode.info.get("choice")
    ending = "reached the step limit" if choice is None else f"chose to {_name(task, stop_with(task.k, choice))}"
    count = episode.state.replications.sum()
    return (
        f"ran {count:,} replication{'s' * int(count != 1)} and {ending}, for an expected NPV of {amount(episode.npv)}"
    )
