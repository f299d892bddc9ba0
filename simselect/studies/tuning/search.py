"""Search for an agent's settings with Optuna.

A trial trains one choice of settings on each tuning task in turn, with a training seed of its own. Its value is the
mean of the logarithms of its regrets. From the second task on, it is dropped once its mean so far is behind that of
most finished trials. The best few are then trained again on another seed, so that luck does not pick the winner.
"""

import math
import statistics
import time
from collections.abc import Iterator
from typing import NotRequired, TypedDict

import optuna
from optuna.trial import TrialState

from simselect.scoring.evaluation import evaluate
from simselect.studies.tuning.spaces import TASKS, Choice, Search, as_settings
from simselect_agents.training import train
from simselect_env.render.tables import markdown

STEPS, EPISODES, FINALISTS = 100_000, 2000, 2
_FIRST_SEED, _FINAL_SEED, _EVALUATION_SEED = 1000, 999, 10**6  # the suites use 0 to 4, and 0
_KEPT_PERCENT = 60.0


class Trial(TypedDict):
    choice: Choice
    regrets: list[float]  # on each task, up to the one at which it was dropped
    seconds: float  # of processor time
    again: NotRequired[list[float]]  # a finalist's regrets on the second seed


def run(search: Search, trials: list[Trial], steps: int = STEPS) -> Iterator[None]:
    """Extend `trials` to the search's count, and train the finalists again. It yields after each addition."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    while len(trials) < search.trials:
        trials.append(_next_trial(search, trials, steps))
        yield
    for trial in _finalists(search, trials):
        if "again" not in trial:
            started = time.process_time()
            trial["again"] = list(_regrets(search, trial["choice"], steps, _FINAL_SEED))
            trial["seconds"] = round(trial["seconds"] + time.process_time() - started, 1)
            yield


def winner(search: Search, trials: list[Trial]) -> Trial:
    return min(_finalists(search, trials), key=lambda trial: _value(trial["regrets"] + trial["again"]))


def table(search: Search, trials: list[Trial]) -> str:
    """Each trial's choice and regrets, and then the winner's number."""
    rows = []
    for number, trial in enumerate(trials):
        dropped = "-" * (len(search.tasks) - len(trial["regrets"]))
        rows.append((number, *trial["choice"].values(), *trial["regrets"], *dropped, trial["seconds"]))
    headings = ("Trial", *trials[0]["choice"], *search.tasks, "Seconds")
    return f"{markdown(headings, rows)}\n\nThe winner is trial {trials.index(winner(search, trials))}."


def _finalists(search: Search, trials: list[Trial]) -> list[Trial]:
    finished = [trial for trial in trials if len(trial["regrets"]) == len(search.tasks)]
    return sorted(finished, key=lambda trial: _value(trial["regrets"]))[:FINALISTS]


def _value(regrets: list[float]) -> float:
    return statistics.fmean(map(math.log, regrets))


def _regrets(search: Search, choice: Choice, steps: int, seed: int) -> Iterator[float]:
    for task in (TASKS[name] for name in search.tasks):
        trained = train(task, search.agent, steps=steps, seed=seed, settings=as_settings(choice))
        yield float(f"{evaluate(task, trained, EPISODES, _EVALUATION_SEED, estimator='precise', workers=1).regret:.5g}")


def _next_trial(search: Search, earlier: list[Trial], steps: int) -> Trial:
    study, started = _study_of(search, earlier), time.process_time()
    if len(earlier) < len(search.guesses):
        study.enqueue_trial(dict(zip(search.space, search.guesses[len(earlier)], strict=True)))
    asked = study.ask(search.space)
    choice = {key: float(f"{value:.2g}") if isinstance(value, float) else value for key, value in asked.params.items()}
    regrets: list[float] = []
    for regret in _regrets(search, choice, steps, _FIRST_SEED + len(earlier)):
        regrets.append(regret)
        asked.report(_value(regrets), len(regrets))
        if asked.should_prune():
            break
    return {"choice": choice, "regrets": regrets, "seconds": round(time.process_time() - started, 1)}


def _study_of(search: Search, trials: list[Trial]) -> optuna.Study:
    """A study that has seen these trials. Its seed is their count, so a resumed search is the unbroken one."""
    startup = len(search.guesses)
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(n_startup_trials=startup, seed=len(trials)),
        pruner=optuna.pruners.PercentilePruner(_KEPT_PERCENT, n_startup_trials=startup, n_warmup_steps=2),
    )
    for trial in trials:
        regrets = trial["regrets"]
        finished = len(regrets) == len(search.tasks)
        study.add_trial(
            optuna.trial.create_trial(
                state=TrialState.COMPLETE if finished else TrialState.PRUNED,
                value=_value(regrets) if finished else None,
                params=trial["choice"],
                distributions=search.space,
                intermediate_values={done: _value(regrets[:done]) for done in range(1, len(regrets) + 1)},
            )
        )
    return study
