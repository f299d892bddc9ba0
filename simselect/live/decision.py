"""What `select` and `run` return."""

import dataclasses
from typing import Literal

from simselect.live.data_file import Results


@dataclasses.dataclass(frozen=True)
class Decision:
    """What was chosen, and everything that was simulated.

    Attributes:
        action: "implement" or "fallback".
        alternative: The name of the chosen design, or None for the fallback.
        posterior_mean: Each design's expected value, given all the results.
        results: Each design's results in order, those given and the pilot's included.
        chance_of_wrong_choice: The posterior probability that another choice is truly better. Only `select` gives it.
        warnings: Reasons to doubt the decision, such as results too skewed for the model.
    """

    action: Literal["implement", "fallback"]
    alternative: str | None
    posterior_mean: dict[str, float]
    results: Results = dataclasses.field(repr=False)
    chance_of_wrong_choice: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def replications(self) -> int:
        """How many results there are, over all designs."""
        return sum(map(len, self.results.values()))
