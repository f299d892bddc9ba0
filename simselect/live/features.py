"""The designs' features as a caller gives them, checked."""

from collections.abc import Mapping, Sequence

import numpy as np

from simselect.live.data_file import DataFrame
from simselect.live.model.gaussian_process import LEAST_VISITED, unit_features
from simselect_env import SimSelectError
from simselect_env.numerics.arrays import Floats

Features = Mapping[str, Sequence[float] | float] | Sequence[Sequence[float] | float] | Floats | DataFrame
"""A row of numbers, or one number, for each design: by name, or in the designs' order."""

MAX_FEATURES = 20


def named_in(features: Features | None) -> list[str]:
    """The designs that these features name. Rows in order name none."""
    return [str(name).strip() for name in features] if isinstance(features, Mapping) else []


def checked_features(features: Features | None, names: Sequence[str]) -> Floats | None:
    """A row for each of these designs, with each feature scaled to run from 0 to 1. One or two designs use none."""
    if features is None:
        return None
    table = _table(_in_order(features, names), names)
    if len(names) < LEAST_VISITED:
        return None
    if not np.ptp(table, axis=0).any():
        raise SimSelectError("every design has the same features: give numbers that tell them apart, or none")
    return unit_features(table)


def _in_order(features: Features, names: Sequence[str]) -> object:
    if hasattr(features, "iloc"):  # of pandas. Its index names the designs, unless it only counts the rows
        labels = [str(label).strip() for label in features.index]  # type: ignore[union-attr]
        if sorted(labels) != sorted(names) and all(label.isdecimal() for label in labels):
            return features
        features = dict(zip(labels, np.asarray(features).tolist(), strict=True))
    if not isinstance(features, Mapping):
        return features
    by_name = dict(zip(named_in(features), features.values(), strict=True))
    if missing := [name for name in names if name not in by_name]:
        raise SimSelectError(f"features must be given for every design, and {missing[0]!r} has none")
    if unknown := [name for name in by_name if name not in names]:
        raise SimSelectError(f"features names {unknown[0]!r}, which is not one of the designs: {', '.join(names):.200}")
    return [by_name[name] for name in names]


def _table(rows: object, names: Sequence[str]) -> Floats:
    try:
        table = np.array(rows, float)
    except (TypeError, ValueError, OverflowError):
        raise SimSelectError(f"features must be equally many numbers for each design, not {rows!r:.60}") from None
    if table.ndim not in (1, 2) or len(table) != len(names):
        raise SimSelectError(f"features must have one row for each of the {len(names)} designs, not {rows!r:.60}")
    table = table[:, None] if table.ndim == 1 else table
    if not 1 <= table.shape[1] <= MAX_FEATURES:
        raise SimSelectError(f"a design may have 1 to {MAX_FEATURES} features, not {table.shape[1]}")
    if not (finite := (np.abs(table) < 1e100).all(axis=1)).all():
        raise SimSelectError(f"the features of {names[int(finite.argmin())]!r} must be finite numbers")
    return table
