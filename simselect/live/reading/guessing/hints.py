"""What is known of a table before its cells are looked at."""

import dataclasses
from collections.abc import Collection, Sequence

from simselect.live.log import COLUMNS
from simselect.live.reading.flags import NONE, Flags
from simselect.live.reading.table import Table
from simselect.live.reading.words import fold


@dataclasses.dataclass(frozen=True)
class Hints:
    """The first six fields are the flags of those names.

    Attributes:
        names: The problem's designs, folded.
        one_of_several: Whether other files or sheets are read with this one.
        unpaired: Whether `--replication none` was given.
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
    unpaired: bool = False
    own_header: bool = False

    @classmethod
    def of(cls, flags: Flags, names: Collection[str], one_of_several: bool) -> "Hints":
        unpaired = flags.replication == NONE
        return cls(
            alternative=flags.alternative or (),
            value=flags.value,
            replication=None if unpaired else flags.replication,
            trials=flags.trials,
            features=flags.feature or (),
            designs_in=flags.designs_in,
            names=names,
            one_of_several=one_of_several or bool(flags.runs_in),
            unpaired=unpaired,
        )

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
