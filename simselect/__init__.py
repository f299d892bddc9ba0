"""The workbench: evaluate policies, solve problems, and use them on real simulators."""

from typing import TYPE_CHECKING

from simselect_env._lazy import on_first_use

if TYPE_CHECKING:
    from simselect.benchmark.training_run import TrainingRun
    from simselect.evaluation import Evaluation, evaluate
    from simselect.live.advice import Advice, advise
    from simselect.live.data_file import read_data
    from simselect.live.pilot import fit_problem, pilot
    from simselect.live.session import Decision, run
    from simselect.plotting import show_boundaries
    from simselect.policies import load_policy
    from simselect.references import Reference, solve

__all__ = [
    "Advice",
    "Decision",
    "Evaluation",
    "Reference",
    "TrainingRun",
    "advise",
    "evaluate",
    "fit_problem",
    "load_policy",
    "pilot",
    "read_data",
    "run",
    "show_boundaries",
    "solve",
]
__getattr__ = on_first_use(
    __name__,
    evaluation="Evaluation evaluate",
    plotting="show_boundaries",
    policies="load_policy",
    references="Reference solve",
    **{
        "benchmark.training_run": "TrainingRun",
        "live.advice": "Advice advise",
        "live.data_file": "read_data",
        "live.pilot": "fit_problem pilot",
        "live.session": "Decision run",
    },
)
