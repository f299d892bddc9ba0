"""What `select` and `run` return."""

import dataclasses
from typing import Literal

from simselect.live.data_file import Results
from simselect.live.summary import Row, design_table, percentage, ranked, sample_means, warning_lines
from simselect_env.render.wording import printable


@dataclasses.dataclass(frozen=True)
class Decision:
    """What was chosen, and everything that was simulated. `print` shows it in words, with the best design first.

    Attributes:
        action: "implement" or "fallback".
        alternative: The name of the chosen design, or None for the fallback.
        posterior_mean: Each design's expected value, given all the results.
        results: Each design's results in order, those given and the pilot's included.
        chance_of_wrong_choice: The posterior probability that another choice is truly better. Only `select` gives it.
        warnings: Reasons to doubt the decision, such as results too skewed for the model.
        posterior_sd: The posterior standard deviation of each design's true mean. Only `select` gives it.
        minimise: Whether the results are costs, of which less is better.
        description: What was read, if results were given, and whether higher or lower is better.
    """

    action: Literal["implement", "fallback"]
    alternative: str | None
    posterior_mean: dict[str, float]
    results: Results = dataclasses.field(repr=False)
    chance_of_wrong_choice: float | None = None
    warnings: tuple[str, ...] = ()
    posterior_sd: dict[str, float] | None = None
    minimise: bool = False
    description: str = dataclasses.field(default="Higher is better.", compare=False)

    @property
    def replications(self) -> int:
        """How many results there are, over all designs."""
        return sum(map(len, self.results.values()))

    @property
    def sample_mean(self) -> dict[str, float | None]:
        """The plain average of each design's results, or None if it has none."""
        return sample_means(self.results)

    @property
    def ranking(self) -> tuple[str, ...]:
        """The designs by their posterior means, with the best first."""
        return ranked(self.posterior_mean, self.minimise, self.alternative)

    def __str__(self) -> str:
        chosen = f"Implement {printable(self.alternative)}" if self.alternative else "Take the fallback"
        lines = [f"{chosen}, after {self.replications:,} replications. {printable(self.description)}"]
        if self.chance_of_wrong_choice is not None:
            lines.append(f"The chance that this is the wrong choice is {percentage(self.chance_of_wrong_choice)}.")
        sample_mean, sd = self.sample_mean, self.posterior_sd or {}
        rows = [
            Row(name, len(self.results[name]), sample_mean[name], self.posterior_mean[name], sd.get(name))
            for name in self.ranking
        ]
        return "\n".join([*lines, *warning_lines(self.warnings), "", *design_table(rows)])
