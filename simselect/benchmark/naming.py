"""Name a benchmark's rows from the command line, as in `--agent NAME=file.py:train`."""

import os
from collections.abc import Sequence

from simselect.scoring.policies import NAMES, saved_file
from simselect_agents.recipes import AGENTS, Settings, read_settings
from simselect_env import SimSelectError
from simselect_env.files import read_keys

_LONGEST_NAME = 200


def named_rows(arguments: Sequence[str]) -> dict[str, str]:
    """For each row's name, the policy or the agent that it stands for."""
    rows: dict[str, str] = {}
    for argument in arguments:
        name, what = _split(argument) or (argument, argument)
        if name != what and (name in (*NAMES, *AGENTS) or name.startswith("shipped ")):
            raise SimSelectError(f"{name} is the name of a built-in row, and {what} is not that: choose another name")
        if rows.setdefault(name, what) != what:
            raise SimSelectError(f"the name {name} is given to both {rows[name]} and {what}: make each distinct")
    return rows


def changed_settings(arguments: Sequence[str], agents: dict[str, str]) -> dict[str, Settings]:
    """For each row of a built-in agent that is given `FILE` or `NAME=FILE`, the keys of that file."""
    built_in = [name for name, what in agents.items() if what in AGENTS]
    changes: dict[str, Settings] = {}
    for argument in arguments:
        name, file = _split(argument) or (built_in[0] if len(built_in) == 1 else "", argument)
        if name not in built_in:
            mend = f"give NAME=FILE, for one of {', '.join(built_in)}" if built_in else "add one with --agent"
            raise SimSelectError(f"--settings {argument} must be for one built-in agent: {mend}")
        if name in changes:
            raise SimSelectError(f"--settings is given twice for {name}: put its keys in one file")
        read_settings(agents[name], file)  # which refuses a bad key before anything is trained
        changes[name] = read_keys(file)
    return changes


def _split(argument: str) -> tuple[str, str] | None:
    """`NAME=WHAT` as its two parts. A path that has an = of its own, such as runs/lr=0.1/model.zip, has no name."""
    name, equals, what = argument.partition("=")
    if not equals or saved_file(argument) or os.path.isfile(argument.rpartition(":")[0]):
        return None
    if not (0 < len(name.strip()) <= _LONGEST_NAME and what):
        raise SimSelectError(f"{argument!r:.100} must be NAME=WHAT, with a name of 1 to {_LONGEST_NAME} characters")
    return name.strip(), what
