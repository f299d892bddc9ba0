"""Doubts that arise only when the results of several tables are put together."""

import collections
import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from simselect_env import SimSelectError

Results = Mapping[str, Sequence[float]]

_LEAST_SHARED = 4  # distinct results that two tables must share before chance is ruled out
_FALSE_REFUSALS = 0.01


def overlap_warnings(tables: Mapping[str, Results]) -> list[str]:
    """A warning for each table whose results are mostly in a larger one too, as when a file is exported again.

    Results that take few values, such as counts, agree by chance. So only those that occur once in a table count.
    """
    holders = collections.defaultdict[tuple[str, float], list[str]](list)
    sizes = {name: sum(map(len, results.values())) for name, results in tables.items()}
    warnings = []
    for name in sorted(tables, key=sizes.__getitem__, reverse=True):
        counts = collections.Counter((design, value) for design, own in tables[name].items() for value in own)
        single = [entry for entry, count in counts.items() if count == 1]
        shared = collections.Counter(itertools.chain.from_iterable(holders[entry][:1] for entry in single))
        for other, count in shared.most_common(1):
            if count >= _LEAST_SHARED and 2 * count >= sizes[name]:
                warnings.append(
                    f"{count:,} of the {sizes[name]:,} results in {name} are in {other} too. If they are the same "
                    "runs, they count twice and the advice is too sure: give each run once"
                )
        for entry in single:
            holders[entry].append(name)
    return warnings


def doubt_pooling(tables: Mapping[str, Results], heading: str) -> list[str]:
    """Where a column was guessed to name the designs, and its names recur from table to table, each table may be one.

    If the guess is right, a design has one mean in every table. Tables that contradict that are refused.
    """
    tables_of = collections.Counter(design for results in tables.values() for design in results)
    shared = [design for design, count in tables_of.items() if count > 1]
    if not shared:
        return []
    mend = f"give --designs-in files if each file is a design, or --alternative {heading!r:.60} to pool them"
    if _chance_of_such_differences(list(tables.values()), shared) < _FALSE_REFUSALS:
        raise SimSelectError(f"the files have the same {heading:.60} names, but their results differ: {mend}")
    return [f"{heading:.60} was taken to name the designs, and the files were pooled: {mend}"]


def _chance_of_such_differences(tables: Sequence[Results], designs: Sequence[str]) -> float:
    """The p-value of an analysis of variance between the tables, on each result less its design's mean."""
    means = {design: np.concatenate([own.get(design, ()) for own in tables]).mean() for design in designs}
    groups = [np.concatenate([np.subtract(own.get(d, ()), means[d]) for d in designs]) for own in tables]
    groups = [group for group in groups if len(group)]
    between = sum(len(group) * group.mean() ** 2 for group in groups)
    within = sum(len(group) * group.var() for group in groups)
    degrees = sum(map(len, groups)) - len(designs) - len(groups) + 1
    if degrees < 1 or not between:
        return 1.0
    ratio = between / (len(groups) - 1) / max(within / degrees, 1e-12 * between)
    return float(scipy.special.fdtrc(len(groups) - 1, degrees, ratio))
