"""Keep what a benchmark trained, in `models/TASK/NAME/seed-N` under its folder."""

import contextlib
import hashlib
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]

from simselect.outputs import check_output, starts_with
from simselect.scoring.policies import is_trained_model
from simselect_agents.agent import Agent
from simselect_env import SimSelectError
from simselect_env.files import write_text

_NOTE = """`simselect benchmark --keep-models` trained these models. It replaces one when it trains it again.

A folder with weights.npz or model.zip is a policy: simselect evaluate TASK --policy FOLDER
Any other result of a training function is in policy.pkl, which pickle.load opens.
"""


def check_models_folder(folder: Path) -> None:
    """Refuse a folder that has files which a benchmark did not put there."""
    check_output(folder / "README.txt", starts_with(_NOTE[:60]))
    if folder.is_dir() and any(folder.iterdir()) and not (folder / "README.txt").exists():
        raise SimSelectError(f"{folder} exists, and this command did not write it: move it, or give another --out")


def model_folder(models: Path, task: str, name: str, seed: int) -> Path:
    return models.absolute() / _as_file_name(task) / _as_file_name(name) / f"seed-{seed}"


def _as_file_name(text: str) -> str:
    """A plain name stays as it is. Any other gets a digest, so that no two become one."""
    plain = re.sub(r"[^A-Za-z0-9_]+", "-", text)[-60:].strip("-")
    return plain if plain == text else f"{plain}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:6]}"


@contextlib.contextmanager
def keeping(folder: Path) -> Iterator[Path]:
    """An empty folder, which takes the place of `folder` if the block ends without an error."""
    write_text(folder.parents[2] / "README.txt", _NOTE)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder.parent) as scratch:
        filling = Path(scratch, "model")
        filling.mkdir()
        yield filling
        shutil.rmtree(folder, ignore_errors=True)
        filling.rename(folder)


def save_model(trained: Any, folder: Path) -> None:
    """What a training function returned, in the form that `--policy` takes where there is one."""
    if isinstance(trained, Agent):
        trained.save(folder / "weights.npz")
    elif is_trained_model(trained):
        trained.save(folder / "model.zip")
        if normaliser := trained.get_vec_normalize_env():
            normaliser.save(folder / "model_vecnormalize.pkl")
    else:
        (folder / "policy.pkl").write_bytes(cloudpickle.dumps(trained))
