"""The agents' settings, kept in TOML files."""

from pathlib import Path
from typing import Any

from simselect_env import SimSelectError
from simselect_env.problem_file import read_keys
from simselect_env.task import whole_number

_FOLDER = Path(__file__).parent / "settings"
AGENTS = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


def read_settings(agent: str, changes: str | Path | None = None) -> dict[str, Any]:
    """An agent's shipped settings, with the keys of the file `changes` laid over them."""
    if agent not in AGENTS:
        raise SimSelectError(f"unknown agent {agent!r}: choose from {', '.join(AGENTS)}")
    settings = read_keys(_FOLDER / f"{agent}.toml")
    for key, value in (read_keys(changes) if changes else {}).items():
        if key not in settings or key == "algorithm":
            known = ", ".join(name for name in settings if name != "algorithm")
            raise SimSelectError(f"{changes}: unknown key {key!r}: the keys are {known}")
        if type(value) is not type(settings[key]):
            raise SimSelectError(f"{changes}: {key} must be like {settings[key]!r:.40}, not {value!r:.40}")
        settings[key] = settings[key] | value if key == "model" else value
    whole_number("envs", settings["envs"], 1, 2**20)
    for key in {"n_steps", "train_freq"} & set(settings["model"]):
        whole_number(key, settings["model"][key], 1, 2**20)
    return settings
