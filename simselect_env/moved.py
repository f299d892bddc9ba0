"""Modules that have moved, in all four packages. Old programs, specs and saved models still import their old names."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each package, the old name of a module and its new one. A module that was split lists its parts.
_MOVES = {
    "simselect_env": {
        "_jit": "numerics.compiling numerics.arrays",
        "_validation": "problem.validation",
        "alternative": "problem.alternative",
        "beliefs": "families.compiled",
        "dynamics": "engine.dynamics",
        "engine.observing": "engine.observation",
        "layout": "engine.records",
        "noise": "numerics.noise",
        "numerics.numba_cache": "numerics.checked_cache",
        "pictures": "render.pictures",
        "posterior": "families.integrals",
        "problem_file": "files.toml",
        "rows": "engine.rows",
        "scene": "render.scene render.text",
        "service_centre": "worlds.service_centre",
        "state": "engine.state",
        "text": "files.reading",
        "wording": "render.wording",
    },
    "simselect_baselines": {
        "bounds.curves": "single.curves",
        "development": "theory.development",
        "diffusion": "theory.diffusion",
        "gittins": "theory.gittins",
        "glazebrook": "theory.glazebrook",
        "information": "theory.information",
        "one_stage": "theory.one_stage",
        "policies.ll_kernels": "policies.ll_allocation policies.ll_stopping",
        "standard": "theory.standard",
        "theory.putting_off": "theory.delay",
        "whittle": "bounds.whittle",
    },
    "simselect": {
        "animation": "teaching.animation",
        "benchmark.carry_out": "benchmark.running",
        "benchmark.sweep": "benchmark.scheduling",
        "evaluation": "scoring.evaluation",
        "game": "teaching.game",
        "live.model.outlook": "live.model.value_of_information",
        "live.model.pilot": "live.model.first_stage",
        "live.numbers": "live.reading.numbers",
        "live.reading.cells": "live.reading.sources",
        "live.telling": "live.answer live.posterior_plot",
        "policies": "scoring.policies",
        "references": "scoring.references",
        "solving": "scoring.solving",
        "cli.basics": "cli.list_solve_evaluate",
        "cli.benchmarking": "cli.benchmark_report",
        "cli.learning": "cli.train",
        "cli.people": "cli.advise_fit cli.play_animate",
        "cli.studies": "cli.reproduce_counterexample cli.study_speed_remake",
    },
}
MOVED = {
    f"{package}.{old}": [f"{package}.{part}" for part in new.split()]
    for package, moves in _MOVES.items()
    for old, new in moves.items()
}
MOVED |= {  # between packages
    "simselect.extras": ["simselect_env.extras"],
    "simselect.studies.tables": ["simselect_env.render.tables"],
}


class _OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        parts = [importlib.import_module(name) for name in MOVED[module.__name__]]
        if len(parts) == 1:
            sys.modules[module.__name__] = parts[0]
            return
        for part in parts:
            vars(module).update({name: value for name, value in vars(part).items() if not name.startswith("__")})


def keep_old_names() -> None:
    """Let Python find the old names. It looks here last, so no other import is slowed."""
    sys.meta_path.append(_OldNames())
