"""A job: a policy to score, or an agent to train and then score, and everything that its result rests on."""

import dataclasses
import hashlib
import importlib.util
from pathlib import Path
from typing import Any

from simselect.benchmark.records import Run, Status
from simselect.benchmark.results import versions
from simselect.cache import fingerprint
from simselect.scoring.policies import NAMES, saved_file
from simselect_agents.recipes import AGENTS
from simselect_env.render.wording import printable

Source = str | dict[str, Any]  # an id, or a problem's keys


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    """With a `training_seed`, `name` is an agent; without, a policy.

    An agent is trained on `task`, and scored on it and on each of `transfers`. Each score is one run.
    """

    task: str
    source: Source
    name: str
    episodes: int
    seed: int
    training_seed: int | None = None
    steps: int | None = None
    greedy: bool | None = None
    curve_points: int = 1  # on a built-in agent's learning curve, its end included
    transfers: dict[str, Source] = dataclasses.field(default_factory=dict)
    row: str | None = None  # the name of its row, where that is not `name`
    settings: dict[str, Any] | None = None  # those of a built-in agent that the user changed
    keep_in: str | None = None  # a folder for what is trained

    def __str__(self) -> str:
        seed = "" if self.training_seed is None else f" (seed {self.training_seed})"
        return printable(f"{self.row or self.name}{seed} on {self.task}")

    @property
    def sources(self) -> dict[str, Source]:
        return {self.task: self.source} | self.transfers

    @property
    def is_built_in(self) -> bool:
        return self.name in (NAMES if self.training_seed is None else AGENTS)

    @property
    def runs_own_code(self) -> bool:
        """Whether it runs a user's code, which may read anything. A zip may, since it is a pickle."""
        if self.is_built_in:
            return False
        path = saved_file(self.name)
        return path is None or path.suffix != ".npz"

    def own_file(self) -> Path | None:
        """The saved model or the module that `name` points to."""
        if self.is_built_in:
            return None
        if path := saved_file(self.name):
            return path
        module = self.name.rpartition(":")[0]
        if module.endswith(".py"):
            return Path(module)
        try:
            spec = importlib.util.find_spec(module)
        except (ImportError, ValueError):
            return None
        return Path(spec.origin) if spec and spec.origin else None

    def signature(self) -> dict[str, str | None]:
        """The code that would run this job here: a digest or a version of each part."""
        packages = ["gymnasium", "numpy", "scipy", "numba"]
        if self.name in AGENTS or (self.runs_own_code and saved_file(self.name)):
            packages += ["stable-baselines3", "sb3-contrib", "torch"]
        installed = versions()
        parts: dict[str, str | None] = {"SimSelect": fingerprint(None)}
        parts |= {name: installed.get(name, "").partition("+")[0] for name in packages}  # "+cpu" is only a build
        if not self.is_built_in:
            path = self.own_file()
            parts[self.name] = digest(path) if path else None
        return parts

    def run(self, task: str, status: Status) -> Run:
        run: Run = {"task": task, "name": self.row or self.name, "training_seed": self.training_seed, "status": status}
        return run | {"settings": self.settings} if self.settings else run

    def without_result(self, status: Status, reason: str) -> list[Run]:
        return [self.run(task, status) | {"reason": reason} for task in self.sources]


def digest(path: Path) -> str | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
