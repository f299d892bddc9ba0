"""What a language model is told. Any change here, or in how `replies.py` reads, needs a new `VERSION`.

Version 1 offers `walk away` on every task. Where there is no fallback, that takes the best alternative at hand.
"""

import math
import statistics
from collections.abc import Sequence
from typing import Literal

from simselect_env import Arm, State, Task, Unsupported
from simselect_env.render.wording import printable

VERSION = 2
View = Literal["posterior", "summary", "results"]

_FORFEIT = "the alternative that looks worst is implemented"


def offers_walking_away(task: Task, version: int) -> bool:
    return version == 1 or task.problem.fallback is not None


def _moves(task: Task, version: int) -> str:
    if offers_walking_away(task, version):
        return "`simulate N`, `implement N` or `walk away`"
    return "`simulate N` or `implement N`"


def rules(task: Task, state: State, max_turns: int, version: int) -> str:
    """The whole problem of the episode that starts in this state."""
    problem, arms = task.problem, [task.arms[kind] for kind in state.kind[0]]
    if problem.fallback is None:
        leaving = "there is no fallback, so this implements the alternative with the highest posterior mean"
    else:
        leaving = f"you receive {problem.fallback:.12g} for sure"
    lines = [
        f"You are choosing among {task.k} alternative{'s' * (task.k > 1)}. Each has a true mean that you do not know, "
        "drawn independently from its prior. You may pay to simulate alternatives, and then you choose. Your aim is "
        "the highest expected payoff less costs, both discounted to the start.",
        "",
        *_alternatives(task, arms),
        "",
        "On each turn, make one move:",
        "- `simulate N`: pay for a simulation of alternative N now, and learn from its result.",
        "- `implement N`: the game ends, and you receive the true mean of alternative N.",
    ]
    if offers_walking_away(task, version):
        lines.append(f"- `walk away`: the game ends, and {leaving}.")
    if task.growth:
        lines.append(
            f"One `simulate` runs a batch of max(1, floor({task.growth:g} * t)) simulations, where t is the prior's "
            "worth in results plus that alternative's simulations so far. Each of them is paid for and discounted."
        )
    if problem.max_replications is not None:
        lines.append(
            f"After {problem.max_replications} simulations in all the game ends, and the choice with the highest "
            "expected payoff is made for you."
        )
    if max_turns < (problem.max_replications or math.inf):
        lines.append(f"If you simulate on {max_turns} turns the game ends: you keep your costs, and gain nothing.")
    moves = _moves(task, version) + ("" if version == 1 else ", with an alternative's number in place of N")
    return "\n".join([*lines, "", f"You may think first. The last line of your reply must be {moves}."])


def _alternatives(task: Task, arms: Sequence[Arm]) -> list[str]:
    if task.k > 1 and len(set(arms)) == 1 and task.names == tuple(map(str, range(1, task.k + 1))):
        return [f"Each of alternatives 1 to {task.k}: {_about(arms[0])}"]
    lines = []
    for number, (name, arm) in enumerate(zip(task.names, arms, strict=True), 1):
        called = "" if name == str(number) else f" ({printable(name)})"
        lines.append(f"Alternative {number}{called}: {_about(arm)}")
    return lines


def _about(arm: Arm) -> str:
    delay = f", and multiplies all later money by {math.exp(-arm.rate):.12g}" if arm.rate else ""
    worth = f"The prior is worth {arm.samples:.6g} result{'s' * (arm.samples != 1)}."
    return f"{_model(arm)} {worth} A simulation costs {arm.cost:.6g}{delay}."


def _model(arm: Arm) -> str:
    mean = _number(arm.mean, arm.sd)
    if arm.family == "normal":
        return (
            f"The prior of its true mean is normal, with mean {mean} and standard deviation (sd) {arm.sd:.6g}. A "
            f"result is the true mean plus normal noise with sd {arm.scale:.6g}."
        )
    if arm.family == "bernoulli":
        alpha = arm.samples * arm.mean / arm.scale
        return (
            f"A result is {arm.scale:.6g} with an unknown probability p, and otherwise 0, so its true mean is "
            f"{arm.scale:.6g} * p. The prior of p is Beta({alpha:.6g}, {arm.samples - alpha:.6g})."
        )
    if arm.family == "exponential":
        return (
            "A result is exponential, with the true mean as its mean. The prior of the true mean is inverse gamma, "
            f"with shape {arm.samples + 1:.6g} and scale {arm.mean * arm.samples:.6g}, so its mean is {mean}."
        )
    if arm.family == "student":
        return (
            "A result is the true mean plus normal noise with an unknown variance v. The prior of v is scaled inverse "
            f"chi-squared, with {arm.freedom:.6g} degrees of freedom and mean {arm.scale**2:.6g}. Given v, the prior "
            f"of the true mean is normal, with mean {mean} and variance v / {arm.samples:.6g}."
        )
    raise Unsupported(f"the prompt does not describe the {arm.family} family")


def news(before: State, after: State, index: int) -> tuple[str, float]:
    """What simulating this alternative showed, in words, and the mean of its new results."""
    count = int(after.replications[0, index] - before.replications[0, index])
    old, new, samples = before.mean[0, index], after.mean[0, index], after.samples[0, index]
    result = float(old + (new - old) * samples / count)  # Bayes' rule, backwards
    shown = _number(result, after.sd[0, index] * math.sqrt(samples / count))
    gave = shown if count == 1 else f"{count} results, with mean {shown}"
    return f"Alternative {index + 1} gave {gave}.", result


def standing(state: State, view: View, results: Sequence[Sequence[float]], totals: Sequence[float]) -> str:
    """Where the episode stands. `results` has each alternative's batch means, and `totals` its sum of results."""
    lines = []
    for i, count in enumerate(state.replications[0].tolist() if view != "results" else ()):
        sd, facts = state.sd[0, i], [f"simulations {count}"]
        if view == "posterior":
            facts += [f"posterior mean {_number(state.mean[0, i], sd)}", f"posterior sd {sd:.6g}"]
        elif count:
            facts.append(f"sample mean {_number(totals[i] / count, sd)}")
            if state.task.problem.family == "student" and count > 1:
                facts.append(f"sample sd {statistics.stdev(results[i]):.6g}")
        lines.append(f"Alternative {i + 1}: {', '.join(facts)}")
    if state.task.problem.max_replications is not None:
        lines.append(f"Simulations left: {state.budget[0]}")
    return "\n".join([*lines, "Your move?"])


def asking_again(task: Task, version: int) -> str:
    numbers = "N is 1" if task.k == 1 else f"N is from 1 to {task.k}"
    penalty = "you walk away" if offers_walking_away(task, version) else f"the game ends, and {_FORFEIT}"
    moves = _moves(task, version)
    return f"That could not be read. The last line must be {moves}, where {numbers}. If it is not, {penalty}."


def _number(value: float, sd: float) -> str:
    """A value, to about a millionth of this sd."""
    return f"{round(float(value), 6 - math.ceil(math.log10(sd))) + 0.0:.15g}"
