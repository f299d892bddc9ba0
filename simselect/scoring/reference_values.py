"""What is known of a task's optimal value, and the scores that follow from it."""

import dataclasses

FORMAT_VERSION = 1  # of the file that holds the ids' references

Interval = tuple[float, float]


@dataclasses.dataclass(frozen=True)
class Reference:
    """What is known of a task's optimal value, in money, for single replications.

    Attributes:
        lower: At most the optimum. It may rest on simulation: see `lower_method`.
        upper: At least the optimum, with `error` allowed for.
        exact: The optimum, or None where it is not known.
        error: The numerical error of `exact`, or else of `upper`.
        kind: "exact"; "bound"; or "approximate", where the beliefs only approximate the simulator, so that
            perfect information is the bound.
        lower_method: Where `lower` comes from, in words.
        upper_method: Where `upper` comes from.
        proven_lower: The best lower bound that rests on no simulation.
        stop_now: The value of choosing at once.
        perfect_information: The value of knowing every true mean for nothing.
        implement_above: For k = 1, the prior mean above which one implements at once. None if there is none.
        fall_back_below: Likewise, the prior mean below which one takes the fallback at once.
        best_policy: Where the optimum is not known, the name of the best policy that was tried.
        best_policy_regret: Its regret. A policy below it is a new best, whatever room the bound seems to leave.
        best_policy_regret_se: The standard error of that.
    """

    lower: float
    upper: float
    exact: float | None
    error: float
    kind: str
    lower_method: str
    upper_method: str
    proven_lower: float
    stop_now: float
    perfect_information: float
    implement_above: float | None = None
    fall_back_below: float | None = None
    best_policy: str | None = None
    best_policy_regret: float | None = None
    best_policy_regret_se: float | None = None

    @property
    def best(self) -> float:
        """The optimum, or else the upper bound."""
        return self.upper if self.exact is None else self.exact

    def scores(self, regret: float, regret_se: float) -> dict[str, float | None]:
        """Put a regret on this reference's scales.

        Args:
            regret: A policy's regret.
            regret_se: Its standard error.

        Returns:
            `score`, which is 0 for stopping now and 1 for `best`; `regret_ratio`, which is 1 for `best`; and the
            `_se` of each. Each is None where its divisor is nil.
        """
        room, least = self.best - self.stop_now, self.perfect_information - self.best
        nil = 1e-9 * abs(self.perfect_information - self.stop_now) + self.error
        gain = self.perfect_information - regret - self.stop_now
        return {
            "score": round(gain / room, 9) + 0.0 if room > nil else None,
            "score_se": regret_se / room if room > nil else None,
            "regret_ratio": round(regret / least, 9) if least > nil else None,
            "regret_ratio_se": regret_se / least if least > nil else None,
        }


def regret_interval(regret: float, margins: Interval, reference: Reference | None) -> Interval:
    """The interval with these margins below and above a regret. No part of it is under the least regret."""
    least = 0.0 if reference is None else max(reference.perfect_information - reference.best, 0.0)
    return max(regret - margins[0], least), max(regret, least) + margins[1]


def ratio_interval(regrets: Interval, reference: Reference | None) -> Interval | None:
    """An interval on a regret, as regret ratios. None where there is no ratio."""
    if reference is None:
        return None
    low, high = (reference.scores(end, 0.0)["regret_ratio"] for end in regrets)
    return None if low is None or high is None else (low, high)
