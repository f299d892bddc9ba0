"""`Evaluation`: what scoring a policy gives, as figures and as text."""

import dataclasses
import enum
import functools
import math
from collections.abc import Mapping
from typing import Any

from simselect.scoring.known_references import known_reference, modelled_reference
from simselect.scoring.measures import MEASURES, READING_ORDER, RELATIVE, with_errors
from simselect.scoring.reference_values import Interval, Reference, ratio_interval, regret_interval
from simselect_baselines.action_values import LOSS_KINDS
from simselect_env import SimSelectError, Task
from simselect_env.numerics.arrays import Floats
from simselect_env.render.tables import fields
from simselect_env.render.wording import amount, from_to, with_error

LOSS_LABELS = dict(
    zip(LOSS_KINDS, ("stopped early", "went on too long", "wrong alternative", "wrong choice"), strict=True)
)
_DERIVED = (*with_errors(RELATIVE), "regret_interval", "regret_ratio_interval")
_BEYOND_CHANCE = 5.0  # standard errors
_MOST_FORFEITED = 0.05  # of the episodes
RARE_WORDS = "rests on rare episodes, of which the sample holds too few. Read its interval, and not its ±."
PUT_OFF_WORDS = (
    "Every choice is then a loss and there is no fallback, so it is charged for simulating for ever, and implements "
    "nothing. If a design must be chosen, give the problem a max_replications."
)


class Fault(enum.StrEnum):
    """Why some figures are not a fair score. Each reads after the word "it"."""

    ABANDONED = "abandoned episodes"
    FORESAW = "saw the future"
    IMPOSSIBLE = "earned more than is possible"
    UNREADABLE = "forfeited over 5% of its episodes by unreadable replies"


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """A policy's means over episodes, in money. Each `_se` is the standard error of the figure that it is named for.

    Print it for a table. The headline figure is `regret_ratio`, which needs the task's optimum or a bound on it. For a
    problem of your own that is worked out when it is first asked for, which can take seconds.

    Attributes:
        task: The id's name, or "Custom".
        episodes: How many were played.
        seed: Their seed.
        estimator: "decisions", "paired", "precise" or "plain".
        npv: The expected net present value.
        regret: Perfect information less the NPV.
        replications: The replications in an episode.
        days: The time that they take, or None if the problem gives no run time.
        pcs: The share of episodes that end with the truly best choice.
        steps: The actions in an episode.
        truncated: The share of episodes that were cut short.
        regrets: Each episode's regret, with `keep_episodes=True`.
        loss: What the decisions gave up, under the keys `stopped_early`, `went_on`, `wrong_alternative` and
            `wrong_choice`. It is None unless the estimator is "decisions", and so are the next two.
        growth_loss: What even the best policy gives up by simulating in the task's batches.
        truncation_loss: What being cut short gave up. The optimum less the NPV is the sum of all these losses.
        rare: Whether the sample visibly lacks episodes that matter. Then trust the intervals, and not the errors.
        earned: The plain mean of what the episodes paid. It estimates the NPV too, with much more noise. Its error is
            never less than the widest prior sd gives.
        abandoned: How many episodes a reset cut short.
        foreseen: How many episodes a copy of the scoring env had played first, so that their draws could be known.
        prompt_version: The version of the prompt that a language model was given.
        invalid_replies: How many of a language model's replies could not be read.
        forfeited: How many episodes such replies ended.
        forfeit_loss: What the moves that were then made for the model gave up. It is one more loss, beside `loss`.
            Prompt version 1 counts those moves as the model's own.
        margin_below: How far the 95% interval reaches below `regret`, unless the least regret cuts it short.
        margin_above: How far it reaches above.
        solver_error: The solver's share of `npv_se` and `regret_se`, which is added to the episodes' in quadrature.
        put_off: The share of episodes that put a loss off for ever: they took action 0 where there is no fallback.
        played_on: The task, from which `reference` is found.
    """

    task: str
    episodes: int
    seed: int
    estimator: str
    npv: float
    npv_se: float
    regret: float
    regret_se: float
    replications: float
    replications_se: float
    days: float | None
    days_se: float | None
    pcs: float
    pcs_se: float
    steps: float
    steps_se: float
    truncated: float
    truncated_se: float
    regrets: Floats | None = dataclasses.field(default=None, repr=False, compare=False)
    loss: dict[str, float] | None = dataclasses.field(default=None, hash=False)
    growth_loss: float | None = None
    truncation_loss: float | None = None
    rare: bool = False
    earned: float | None = None
    earned_se: float | None = None
    abandoned: int = 0
    foreseen: int = 0
    prompt_version: int | None = None
    invalid_replies: int = 0
    # Not a field, so that `dataclasses.asdict` stays plain data. `dataclasses.replace` passes it on.
    played_on: dataclasses.InitVar[Task | None] = None
    forfeited: int = 0
    forfeit_loss: float | None = None
    margin_below: float | None = None
    margin_above: float | None = None
    solver_error: float = 0.0
    put_off: float = 0.0

    def __post_init__(self, played_on: Task | None) -> None:
        object.__setattr__(self, "played_on", played_on)

    @functools.cached_property
    def reference(self) -> Reference | None:
        """The task's optimum, or bounds on it. None for a simulator of your own, or autocorrelated results."""
        task: Task | None = vars(self).get("played_on")
        if task is None:
            return None
        return known_reference(task) or (modelled_reference(task) if task.exact_model else None)

    @property
    def regret_ratio(self) -> float | None:
        """The regret over the least that the reference allows, so 1 is optimal. None if that least is unknown or 0."""
        return self._scores().get("regret_ratio")

    @property
    def regret_ratio_se(self) -> float | None:
        """The standard error of `regret_ratio`."""
        return self._scores().get("regret_ratio_se")

    @property
    def regret_interval(self) -> tuple[float, float]:
        """A 95% interval on `regret`, as (low, high). It allows for an episode that the sample lacks."""
        return regret_interval(self.regret, margins_of(self.measured()), self.reference)

    @property
    def regret_ratio_interval(self) -> tuple[float, float] | None:
        """The same for `regret_ratio`. It never starts under 1."""
        return ratio_interval(self.regret_interval, self.reference)

    @property
    def score(self) -> float | None:
        """0 for stopping now, and 1 at the reference. None if there is no reference, or nothing to gain."""
        return self._scores().get("score")

    @property
    def score_se(self) -> float | None:
        """The standard error of `score`."""
        return self._scores().get("score_se")

    @property
    def faults(self) -> list[Fault]:
        """Each reason why these figures are not a fair score, in words. A leaderboard ranks no row that has one."""
        return find_faults(self.measured(), self.reference)

    def to_dict(self) -> dict[str, Any]:
        """Every field but `regrets`, with the regret ratio, the score and the intervals.

        Returns:
            Plain data, which JSON can hold.
        """
        return self.measured() | {name: getattr(self, name) for name in _DERIVED}

    def gain_over(self, other: "Evaluation") -> tuple[float, float]:
        """Compare two policies on the same episodes.

        Args:
            other: An evaluation with the same task, episodes, seed and estimator. Both need `keep_episodes=True`.

        Returns:
            This NPV less the other's, and the standard error of that difference.
        """
        same = all(getattr(self, key) == getattr(other, key) for key in ("task", "episodes", "seed", "estimator"))
        if self.regrets is None or other.regrets is None or not same:
            raise SimSelectError("a paired comparison needs keep_episodes=True, and one task, seed and estimator")
        gains = other.regrets - self.regrets
        over_episodes = float(gains.std(ddof=1) / math.sqrt(len(gains)))
        return float(gains.mean()), math.hypot(over_episodes, max(self.solver_error, other.solver_error))

    def __str__(self) -> str:
        figures = self.to_dict()
        known = {key: MEASURES[key].label for key in READING_ORDER if figures[key] is not None and key != "truncated"}
        rows = {label: with_error(figures[key], figures[f"{key}_se"]) for key, label in known.items()}
        if self.regret_ratio is not None and self.reference is not None and self.reference.exact is None:
            rows["regret ratio"] += "  (against a bound, so 1 may be out of reach)"
        of_what = "regret" if self.regret_ratio is None else "ratio"
        rows["95% interval"] = f"{from_to(self.regret_ratio_interval or self.regret_interval)}, on the {of_what}"
        rows["truncated"] = f"{self.truncated:.1%}"
        rows |= {f"loss: {LOSS_LABELS[kind]}": amount(lost, 3) for kind, lost in (self.loss or {}).items()}
        others = {"loss: growth": self.growth_loss, "loss: truncation": self.truncation_loss}
        others["loss: unreadable replies"] = self.forfeit_loss
        rows |= {label: amount(lost, 3) for label, lost in others.items() if lost}
        if self.invalid_replies:
            rows["invalid replies"] = f"{self.invalid_replies:,}, which ended {self.forfeited:,} of the episodes"
        rows |= {"estimator": self.estimator, "episodes": f"{self.episodes:,}; each ± is one standard error"}
        return "\n\n".join([fields(rows.items()), *self._remarks()])

    def _remarks(self) -> list[str]:
        remarks = []
        below, above = margins_of(self.measured())
        if self.rare:
            remarks.append(f"This score {RARE_WORDS}")
        elif above > 3 * below:
            remarks.append("The interval's upper end allows for a costly episode that the sample may lack.")
        if self.put_off:
            remarks.append(f"It puts the loss off for ever in {self.put_off:.1%} of its episodes. {PUT_OFF_WORDS}")
        if self.faults:
            remarks.append(f"This is not a fair score: it {', and '.join(self.faults)}.")
        return remarks

    def measured(self) -> dict[str, Any]:
        """What `to_dict` gives, less the figures that depend on the reference.

        Returns:
            Every field but `regrets`.
        """
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.repr}

    def _scores(self) -> dict[str, float | None]:
        return {} if self.reference is None else self.reference.scores(self.regret, self.regret_se)


def margins_of(figures: Mapping[str, Any]) -> Interval:
    """How far the interval reaches below and above an evaluation's regret. Older ones keep the allowance in the ±."""
    below, above = figures.get("margin_below"), figures.get("margin_above")
    return (1.96 * figures["regret_se"],) * 2 if below is None or above is None else (below, above)


def cautious_error(figures: Mapping[str, Any]) -> float:
    """For a test at several standard errors: the NPV's or, if that is more, what one unseen episode may add."""
    return max(float(figures["npv_se"]), max(margins_of(figures)) / 3)


def _forfeited(figures: dict[str, Any]) -> float:
    """Older results lack this count. An action follows at most one unreadable reply, or two if it is a forfeit."""
    at_least = figures.get("invalid_replies", 0) - round(figures.get("steps", 0) * figures["episodes"])
    return float(figures.get("forfeited", at_least))


def find_faults(figures: dict[str, Any], reference: Reference | None) -> list[Fault]:
    """The faults of an evaluation's fields, fresh or stored."""
    counted = {"abandoned": Fault.ABANDONED, "foreseen": Fault.FORESAW}
    faults = [fault for key, fault in counted.items() if figures.get(key)]
    if _forfeited(figures) > _MOST_FORFEITED * figures["episodes"]:
        faults.append(Fault.UNREADABLE)
    if reference is None:
        return faults
    estimates = [(figures.get("earned"), figures["earned_se"])] if figures.get("earned_se") else []
    if figures["estimator"] != "plain" and not figures.get("rare"):
        estimates.append((figures["npv"], cautious_error(figures)))
    stakes = abs(reference.perfect_information - reference.stop_now)
    most = reference.upper + reference.error + 1e-6 * stakes + 1e-9 * abs(reference.upper)  # with room for rounding
    if any((value or 0.0) - _BEYOND_CHANCE * error > most for value, error in estimates):
        faults.append(Fault.IMPOSSIBLE)
    return faults
