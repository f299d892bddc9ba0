"""What a pickled env holds: a versioned, plain state, which does not depend on the layout of the engine's records.

Version 1 is a dict of the task, the engine's options, the observations, and an array for each field of the episodes,
the beliefs, the true parameters and the streams. A state with no version holds the engine's own attributes, and is
upgraded.
"""

from typing import Any

import numpy as np

from simselect_env.engine.dynamics import begin
from simselect_env.engine.packing import blank_table
from simselect_env.engine.records import PAYOFFS, Table, options_in
from simselect_env.errors import SimSelectError
from simselect_env.numerics.arrays import Records
from simselect_env.task import Task

FORMAT_VERSION = 1
_PARTS = ("episodes", "beliefs", "hidden", "streams")


def plain_state(task: Task, table: Table) -> dict[str, Any]:
    rules = table.rules[0]
    options = {
        "max_steps": int(rules["max_steps"]),
        "payoff": PAYOFFS[rules["payoff"]],
        "discounted": bool(rules["discounted"]),
        "perpetuity": bool(rules["perpetuity"]),
    }
    parts = {part: _columns(getattr(table, part)) for part in _PARTS}
    return {"format": FORMAT_VERSION, "task": task, "options": options, "observations": table.obs.copy()} | parts


def restore(table: Table, state: dict[str, Any]) -> None:
    """Write a state into a blank table."""
    table.obs[:] = state["observations"]
    for part in _PARTS:
        for name, column in state[part].items():
            getattr(table, part)[name] = column


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """A pickled state, in the present version."""
    if "format" not in state:
        return _from_attributes(state)
    if state["format"] != FORMAT_VERSION:
        raise SimSelectError(f"this env was pickled in format {state['format']!r:.20}, which is newer: upgrade")
    return state


def _from_attributes(old: dict[str, Any]) -> dict[str, Any]:
    """The fields that the old records lack had kept their first values. So begin the same episodes again."""
    table = blank_table(old["task"], len(old["episodes"]))
    table.episodes["seed"], table.episodes["number"] = old["episodes"]["seed"], old["episodes"]["number"]
    begin(table[:], options_in(table.rules), np.arange(len(table.episodes)))
    beliefs, hidden, streams = old["beliefs"], old["hidden"], table.streams
    for part, records in (("episodes", old["episodes"]), ("beliefs", beliefs), ("hidden", hidden[["truth"]])):
        for name, column in _columns(records).items():
            getattr(table, part)[name] = column
    streams["pending_total"] = hidden["pending_total"]
    streams["pending_squares"] = np.where(beliefs["pending"] > 0, hidden["carry"], 0.0)  # `carry` was both of these
    streams["process_level"] = np.where(beliefs["replications"] > 0, hidden["carry"], streams["process_level"])
    return plain_state(old["task"], table._replace(rules=old["rules"], obs=old["obs"]))


def _columns(records: Records) -> dict[str, Any]:
    return {name: records[name].copy() for name in records.dtype.names or ()}
