"""What is known of a table before its cells are looked at."""

import dataclasses
from collections.abc import Collection, Sequence

from simselect.live.log import COLUMNS
from simselect.live.reading.table import Table
from simselect.live.reading.words import fold
from simselect_env import SimSelectError


@dataclasses.dataclass(frozen=True)
class Hints:
    """The first six fields are `read_data`'s arguments.

    Attributes:
        names: The problem's designs, folded.
        one_of_several: Whether other files or sheets are read with this one.
        own_header: Whether `value` comes from our own header, and not from a flag.
    """

    alternative: Sequence[str] = ()
    value: str | None = None
    replication: str | None = None
    trials: str | None = None
    features: Sequence[str] = ()
    designs_in: str | None = None
    names: Collection[str] = ()
    one_of_several: bool = False
    own_header: bool = False

    def __post_init__(self) -> None:
        if self.designs_in not in (None, "columns", "rows"):
            raise SimSelectError(f"--designs-in must be columns or rows, not {self.designs_in!r}")
        if self.designs_in == "columns" and self.says_tidy:
            raise SimSelectError("--designs-in columns cannot go with --alternative, --value, --trials or --feature")
        if self.designs_in == "rows" and (self.value or self.trials):
            raise SimSelectError("--designs-in rows cannot go with --value or --trials")

    @property
    def says_tidy(self) -> bool:
        return bool(self.alternative or self.value or self.trials or self.features)

    @property
    def headings(self) -> set[str]:
        """The headings that the flags name, folded."""
        named = (*self.alternative, self.value, self.replication, self.trials, *self.features)
        return {fold(str(name)) for name in named if name}

    def knows(self, text: str) -> bool:
        return bool(self.names) and fold(text) in self.names

    def with_own_header(self, table: Table) -> "Hints":
        """The columns `alternative` and `value` of our own files stand for those flags, where they are not given."""
        design, value = COLUMNS
        if self.designs_in or not (table.has(design) and table.has(value)):
            return self
        hints = self if self.alternative or design in self.headings else dataclasses.replace(self, alternative=[design])
        return (
            hints if self.value or value in self.headings else dataclasses.replace(hints, value=value, own_header=True)
        )
