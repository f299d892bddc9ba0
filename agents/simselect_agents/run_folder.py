"""The folder of a training run: `run.json` says which run it is, beside its checkpoint and its weights."""

import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path

from simselect_env import SimSelectError
from simselect_env.files import read_text, write_text

FORMAT_VERSION = 1
_MAX_BYTES = 10_000_000


class RunFolder:
    """A folder that is free for the run that `about` describes, or holds that same run. Any other is refused."""

    def __init__(self, path: Path, about: Mapping[str, object], checkpoint: str = "model.zip") -> None:
        self.checkpoint, self.weights = path / checkpoint, path / "weights.npz"
        self._record, self._text = path / "run.json", json.dumps({"format": FORMAT_VERSION, **about}, indent=1)
        stored = _read_record(self._record) if os.path.exists(self._record) else None
        if not any(map(os.path.exists, (self.checkpoint, self.weights))):
            return  # an earlier run here learnt nothing, so there is nothing to lose
        if stored is None:
            raise SimSelectError(f"{path} already holds a model from elsewhere: use a new folder")
        changed = [key for key, value in json.loads(self._text).items() if stored.get(key) != value]
        if changed == ["problem"] and stored["problem"] is None:
            warnings.warn(f"{path} does not record its task files, so a change in them cannot be seen", stacklevel=2)
        elif changed:
            raise SimSelectError(
                f"{path} holds a run with other settings ({', '.join(changed)}): "
                "repeat that run's command to resume it, or use a new folder"
            )

    def claim(self) -> None:
        """Mark the folder as this run's."""
        write_text(self._record, self._text)


def settings_to_resume(folder: Path) -> object:
    """The settings of the run in this folder, or None if it holds no checkpoint of ours."""
    record = folder / "run.json"
    started = os.path.exists(record) and os.path.exists(folder / "model.zip")
    return _read_record(record)["settings"] if started else None


def _read_record(path: Path) -> dict[str, object]:
    try:
        stored = json.loads(read_text(path, _MAX_BYTES))
    except (ValueError, RecursionError):
        stored = None
    if not (isinstance(stored, dict) and {"format", "agent", "settings", "problem"} <= set(stored)):
        raise SimSelectError(f"{path} is not the record of a SimSelect training run: use a new folder")
    if stored["format"] != FORMAT_VERSION:
        raise SimSelectError(f"{path} has format {stored['format']!r:.20}, which is newer: upgrade")
    return stored
