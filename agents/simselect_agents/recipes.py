"""The agents' settings, kept in TOML files."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simselect_env import SimSelectError
from simselect_env.files import read_keys

Settings = dict[str, Any]  # the keys of a settings file. Its table `model` goes to the algorithm's constructor
Changes = str | Path | Mapping[str, Any] | None  # a settings file, or its keys

_FOLDER = Path(__file__).parent / "settings"
AGENTS = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))
_GROW_WITH_BUDGET = ("batch_size", "target_update_interval")  # and `envs`
_MOST_ENVS = 1024

# Stable-Baselines3 checks few of its numbers, and a bad one fails deep inside training, or learns nothing.
# Whole-number limits mean that the value must be whole.
_RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("envs", "n_steps", "train_freq", "n_epochs"), (1, 2**20)),
    **dict.fromkeys(("batch_size", "buffer_size", "target_update_interval"), (1, 10**9)),
    "learning_starts": (0, 10**12),
    "gradient_steps": (-1, 2**20),  # −1 is one for each step taken
    **dict.fromkeys(("gamma", "gae_lambda", "tau", "exploration_initial_eps", "exploration_final_eps"), (0.0, 1.0)),
    **dict.fromkeys(("learning_rate", "exploration_fraction"), (1e-12, 1.0)),
    **dict.fromkeys(("step_penalty", "ent_coef", "vf_coef"), (0.0, 1e6)),
    **dict.fromkeys(("clip_range", "clip_range_vf", "max_grad_norm", "target_kl", "rms_prop_eps"), (1e-12, 1e12)),
}


def read_settings(agent: str, changes: Changes = None, steps: int | None = None) -> Settings:
    """An agent's shipped settings for a budget of `steps`, with the keys of `changes` laid over them."""
    if agent not in AGENTS:
        raise SimSelectError(f"unknown agent {agent!r}: choose from {', '.join(AGENTS)}")
    return _changed(_for_budget(read_keys(_FOLDER / f"{agent}.toml"), steps), changes)


def untuned_settings(agent: str, changes: Changes = None) -> Settings | None:
    """What `read_settings` gave before the agent was tuned, so that a run which began then can be resumed."""
    path = _FOLDER / "untuned" / f"{agent}.toml"
    try:
        return _changed(read_keys(path), changes) if path.exists() else None
    except SimSelectError:  # the changes have a key that came with the tuning
        return None


def _for_budget(settings: Settings, steps: int | None) -> Settings:
    """Multiply the envs and the batch by √(steps / tuned_for). The count of gradient updates then grows likewise."""
    tuned_for = settings.pop("tuned_for", None)
    if tuned_for is None or steps is None:
        return settings
    envs = min(max(round(settings["envs"] * math.sqrt(steps / tuned_for)), 1), _MOST_ENVS)
    model = settings["model"]
    grown = {key: round(model[key] * envs / settings["envs"]) for key in _GROW_WITH_BUDGET if key in model}
    return settings | {"envs": envs, "model": model | grown}


def _changed(settings: Settings, changes: Changes) -> Settings:
    if isinstance(changes, Mapping):
        return _overlaid(settings, dict(changes))
    given = read_keys(changes) if changes else {}
    try:
        return _overlaid(settings, given)
    except SimSelectError as error:
        raise SimSelectError(f"{changes}: {error}") from None


def _overlaid(settings: Settings, given: Settings) -> Settings:
    known = [key for key in settings if key != "algorithm"]
    if unknown := [key for key in given if key not in known]:
        raise SimSelectError(f"unknown key {unknown[0]!r:.60}: the keys are {', '.join(known)}")
    changed = {key: _checked(key, value, settings[key]) for key, value in given.items()}
    model = {key: _checked(key, value, settings["model"].get(key)) for key, value in given.get("model", {}).items()}
    if model.get("gradient_steps") == 0:
        raise SimSelectError("gradient_steps = 0 would learn nothing: make it 1 or more")
    return settings | changed | {"model": settings["model"] | model}


def _checked(key: str, value: object, shipped: object) -> object:
    if key in _RANGES:
        return _number(key, value, *_RANGES[key])
    if shipped is not None and type(value) is not type(shipped):
        raise SimSelectError(f"{key} must be like {shipped!r:.40}, not {value!r:.40}")
    return value


def _number(key: str, value: object, least: float, most: float) -> float:
    whole = isinstance(least, int)
    if isinstance(value, int | float) and not isinstance(value, bool) and least <= value <= most:
        if not whole:
            return float(value)
        if value % 1 == 0:
            return int(value)
    wanted = f"{'a whole number' if whole else 'a number'}, unquoted, from {least:g} to {most:g}"
    raise SimSelectError(f"{key} = {value!r:.40} is not allowed: make it {wanted}")
