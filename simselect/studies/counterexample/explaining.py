"""A counterexample that the search found, in words and as a problem file."""

import shlex
from pathlib import Path

from simselect.live.pilot import as_toml
from simselect.scoring.summary import LOSS_LABELS
from simselect.studies.counterexample.search import Counterexample, Mistake
from simselect_env import Problem
from simselect_env.actions import WALK_AWAY, action_count, alternative_of, implements
from simselect_env.render.tables import markdown
from simselect_env.render.wording import amount, printable

OPENING = "# A counterexample, from `simselect counterexample --against`."


def problem_file(found: Counterexample, policy: str) -> str:
    ratio = f"# The regret ratio of {printable(policy)} here is {found.regret_ratio:.4f}."
    return f"{OPENING}\n{ratio}\n{as_toml(found.problem)}"


def explain(found: Counterexample, policy: str, path: Path) -> str:
    problem, name = found.problem, printable(policy)
    coins = markdown(
        ("coin", "prior", "payoff", "cost of a toss", "prior mean"),
        [
            (coin.name, f"Beta({coin.alpha:g}, {coin.beta:g})", f"{arm.scale:g}", f"{arm.cost:g}", amount(arm.mean))
            for coin, arm in zip(problem.alternatives, problem.arms, strict=True)
        ],
    )
    values = {"perfect information": found.perfect_information, "the optimum": found.optimum, name: found.npv}
    file, against = (shlex.quote(printable(str(word))) for word in (path, policy))
    parts = [
        f"The worst problem found for {name} has a regret ratio of {found.regret_ratio:.4f}. "
        "That is exact, and the true worst case is at least as bad.",
        f"It allows {_count(problem.max_replications or 0, 'toss', 'tosses')}, with no discount.\n\n{coins}",
        "The value of " + "; of ".join(f"{what} is {amount(value, 6)}" for what, value in values.items()) + ".",
    ]
    if found.dearest is None:
        parts.append("The search found no problem on which it makes a mistake.")
    else:
        kinds = sorted(((lost, LOSS_LABELS[kind]) for kind, lost in found.loss.items() if lost), reverse=True)
        parts.append("Its loss by kind: " + "; ".join(f"{kind}, {amount(lost, 3)}" for lost, kind in kinds) + ".")
        parts.append(_dearest(problem, found.dearest, found.optimum - found.npv))
    commands = (f"solve {file}", f"evaluate {file} --policy {against}", f"play {file}")
    return "\n\n".join([*parts, "To study it:\n" + "\n".join(f"  simselect {command}" for command in commands)])


def _count(number: int, one: str, many: str) -> str:
    return f"{number} {one if number == 1 else many}"


def _action(action: int, k: int) -> str:
    if action == WALK_AWAY:
        return "walk away"
    return f"{'take' if implements(k, action) else 'toss'} coin {alternative_of(k, action) + 1}"


def _dearest(problem: Problem, mistake: Mistake, whole_loss: float) -> str:
    k, values = problem.k, mistake.values
    seen = [
        f"coin {number} has {_count(wins, 'win', 'wins')} and {_count(losses, 'loss', 'losses')}"
        for number, (wins, losses) in enumerate(zip(mistake.wins, mistake.losses, strict=True), 1)
        if wins or losses
    ]
    when = f"when {', and '.join(seen)}. That happens in {amount(100 * mistake.probability, 3)}% of episodes"
    marks = {mistake.action: "what it does", mistake.best_action: "the best"}
    table = markdown(
        ("action", "value, with optimal play after it", ""),
        [(_action(action, k), amount(values[action], 6), marks.get(action, "")) for action in range(action_count(k))],
    )
    return (
        f"Its dearest decision comes {when if seen else 'at the start'}. It chooses to {_action(mistake.action, k)}, "
        f"where it is best to {_action(mistake.best_action, k)}. That gives up "
        f"{amount(values[mistake.best_action] - values[mistake.action], 3)} each time, which makes "
        f"{mistake.expected_loss / whole_loss:.0%} of its loss.\n\n{table}"
    )
