"""The commands `list`, `solve` and `evaluate`."""

import dataclasses
from typing import Annotated, Any

import typer

from simselect.cli.common import AsJson, Episodes, ProblemArgument, Seed, emit, progress
from simselect.scoring import references
from simselect_env import ENVIRONMENTS, SimSelectError, Task
from simselect_env.ids import SPECS
from simselect_env.render.tables import fields
from simselect_env.render.wording import amount, with_error

app = typer.Typer()

_VERDICTS = {
    "build": "build the simulator",
    "implement": "implement the best alternative at once",
    "reject": "reject: take the fallback",
    "undecided": "the bounds do not decide",
}


@app.command("list")
def list_all(as_json: AsJson = False) -> None:
    """List the environments and the policies."""
    from simselect.scoring.policies import NAMES

    rows = [(name, spec.about) for name, spec in SPECS.items()] + [("Custom", "any problem of your own")]
    text = f"Environments, as SimSelect/NAME-v0:\n{fields(rows)}\n\nPolicies:\n{', '.join(NAMES)}"
    emit(as_json, {"environments": ENVIRONMENTS, "policies": NAMES}, text)


@app.command()
def solve(
    problem: ProblemArgument,
    development_cost: Annotated[float | None, typer.Option(help="The cost of building the simulator.")] = None,
    development_years: Annotated[float | None, typer.Option(help="The years that building takes.")] = None,
    development_delay: Annotated[float | None, typer.Option(help="That time, in replications.")] = None,
    as_json: AsJson = False,
) -> None:
    """Give the optimal value or bounds on it, and say whether the simulator is worth building."""
    task = Task.load(problem)
    if development_years is not None and development_delay is not None:
        raise SimSelectError("give --development-years or --development-delay, not both")
    found = references.solve(task)
    data = dataclasses.asdict(found)
    if found.exact is None:
        rows = [
            ("lower bound", f"{amount(found.lower, 6)}  ({found.lower_method})"),
            ("upper bound", f"{amount(found.upper, 6)}  ({found.upper_method})"),
        ]
        if found.best_policy_regret is not None:
            earned = with_error(found.perfect_information - found.best_policy_regret, found.best_policy_regret_se)
            rows.append(("best known policy", f"{earned}  ({found.best_policy}, simulated)"))
    else:
        rows = [("optimum", f"{amount(found.exact, 6)}  ({found.upper_method}; error {amount(found.error, 1)})")]
    rows += [
        ("stopping now", amount(found.stop_now, 6)),
        ("perfect information", amount(found.perfect_information, 6)),
    ]
    if found.implement_above is not None or found.fall_back_below is not None:
        for name, level in (
            ("implement above", found.implement_above),
            ("fall back below", found.fall_back_below),
        ):
            rows.append((name, "never" if level is None else amount(level, 6)))
    if (development_cost, development_years, development_delay) != (None, None, None):
        from simselect_baselines.theory.development import development_decision, years_to_replications

        given = task.single_problem("the decision to build")
        delay = (
            development_delay or 0.0 if development_years is None else years_to_replications(given, development_years)
        )
        decision = development_decision(given, found.lower, found.upper, development_cost or 0.0, delay)
        data["development"] = dataclasses.asdict(decision)
        gains = " to ".join(dict.fromkeys(amount(gain) for gain in (decision.gain_lower, decision.gain_upper)))
        rows += [("gain from building", gains), ("verdict", _VERDICTS[decision.verdict])]
    emit(as_json, data, fields(rows))


@app.command()
def evaluate(
    problem: ProblemArgument,
    policy: Annotated[str, typer.Option(help="A name, module:attribute, or a saved model.")] = "pairwise",
    episodes: Episodes = 10_000,
    seed: Seed = 0,
    estimator: Annotated[str | None, typer.Option(help="decisions, paired, precise or plain.")] = None,
    growth: Annotated[float | None, typer.Option(help="Change the task's growth.")] = None,
    max_steps: Annotated[int | None, typer.Option(help="Truncate an episode after this many actions.")] = None,
    max_days: Annotated[float | None, typer.Option(help="For LL: stop after this many days.")] = None,
    stage: Annotated[int | None, typer.Option(help="For LL: the replications allocated at once.")] = None,
    greedy: Annotated[
        bool | None, typer.Option("--greedy/--sampled", help="For a model: take its likeliest action, or draw one.")
    ] = None,
    normaliser: Annotated[str | None, typer.Option(help="For a model: its VecNormalize file, or none.")] = None,
    workers: Annotated[int | None, typer.Option(help="Threads. By default, one for each core, up to 8.")] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate a policy's NPV and regret."""
    from simselect.scoring import evaluation
    from simselect.scoring.policies import load_policy

    task = Task.load(problem)
    if growth is not None and growth != task.growth:
        task = dataclasses.replace(task, growth=growth, max_steps=None)
    given = {"max_days": max_days, "stage": stage, "normaliser": False if normaliser == "none" else normaliser}
    options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    act = load_policy(policy, task, greedy=greedy, **options)
    with progress("Episodes", episodes) as advance:
        found = evaluation.evaluate(
            task,
            act,
            episodes,
            seed,
            estimator=estimator,
            max_steps=max_steps,
            workers=workers,
            progress=advance,
        )
    data: dict[str, Any] = found.to_dict() | {"policy": policy}
    if found.reference:
        data["reference"] = found.reference.kind
    emit(as_json, data, str(found))
