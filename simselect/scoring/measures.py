"""A score's figures, in one list. Each has a field of its name, and another for its standard error, `NAME_se`."""

from typing import NamedTuple


class Measure(NamedTuple):
    label: str
    relative: bool = False  # it follows from the regret and the task's reference, and so is not stored
    shown: bool = True  # on a leaderboard


MEASURES = {
    "npv": Measure("NPV"),
    "regret": Measure("regret"),
    "score": Measure("score", relative=True),
    "regret_ratio": Measure("regret ratio", relative=True),
    "replications": Measure("replications"),
    "days": Measure("days"),
    "pcs": Measure("correct selection"),
    "truncated": Measure("truncated"),
    "steps": Measure("steps", shown=False),
    "earned": Measure("earned", shown=False),
}
MEANS = tuple(name for name, measure in MEASURES.items() if not measure.relative)  # over the episodes
RELATIVE = tuple(name for name, measure in MEASURES.items() if measure.relative)
SHOWN = tuple(name for name, measure in MEASURES.items() if measure.shown)
READING_ORDER = (*RELATIVE[::-1], *(name for name in MEANS if name in SHOWN))  # the headline first


def with_errors(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(field for name in names for field in (name, f"{name}_se"))
