"""The maintainers' commands: `study`, `speed` and `remake`."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from simselect.cli.common import AsJson, Seed, emit, progress
from simselect_env import SimSelectError
from simselect_env.errors import whole_number
from simselect_env.ids import SPECS

app = typer.Typer()
_STUDIES = (
    "tasks, intervals, rivals, random, general, approximation, queue, pilot, simulators, calibration, worst or audit."
)


@app.command()
def study(
    name: Annotated[str, typer.Argument(help=_STUDIES)],
    episodes: Annotated[int | None, typer.Option(help="Episodes (for worst, tries) in place of the docs'.")] = None,
    seed: Seed = 0,
    first: Annotated[int, typer.Option(min=0, help="For audit: the generator's first seed.")] = 0,
    problems: Annotated[int, typer.Option(min=1, help="For audit: how many problems.")] = 3000,
) -> None:
    """Print one of the tables in the docs. An audit that finds a fault ends with status 1."""
    from simselect.studies import audit, calibration, comparisons, general_agent, intervals, pilot_cost, simulator_study
    from simselect.studies.counterexample import worst_cases

    studies: dict[str, tuple[Callable[[int, int, Callable[[int], None]], str], int, int]] = {
        "audit": (functools.partial(audit.audit, range(first, first + problems)), 400, problems),
        "tasks": (comparisons.every_task, 4000, len(comparisons.distinct_tasks())),
        "intervals": (intervals.intervals, 100, len(intervals.CASES)),
        "rivals": (comparisons.every_rival, 4000, len(comparisons.RIVAL_TASKS)),
        "random": (comparisons.random_problems, 500, len(comparisons.RANDOM_PROBLEMS)),
        "general": (general_agent.unseen_problems, 400, len(general_agent.UNSEEN)),
        "worst": (worst_cases.worst_cases, 1000, worst_cases.STAGES),
        "approximation": (comparisons.normal_approximation, 20_000, 10),
        "queue": (pilot_cost.queue_gains, 2000, len(pilot_cost.QUEUE_POLICIES)),
        "pilot": (pilot_cost.pilot_cost, 1000, len(pilot_cost.TASKS)),
        "simulators": (simulator_study.compare, 200, simulator_study.STAGES),
        "calibration": (calibration.calibration, 450, calibration.STAGES),
    }
    if name not in studies:
        raise SimSelectError(f"unknown study {name!r}: choose from {', '.join(studies)}")
    run, usual, stages = studies[name]
    count = whole_number("episodes", usual if episodes is None else episodes, 20, 10**7)
    with progress(f"Study {name}", stages) as advance:
        table = run(count, whole_number("seed", seed, 0, 2**31), advance)
    print(table)
    if name == "audit" and audit.FAILURES in table:
        raise typer.Exit(1)


@app.command()
def speed(as_json: AsJson = False) -> None:
    """Measure speed and memory, each beside its peer."""
    from simselect.studies import speed as timing
    from simselect_env.render.tables import markdown

    found = []
    with progress("Measuring", timing.MEASUREMENTS) as advance:
        for one in timing.measure():
            found.append(one)
            advance(1)
    verdict = {True: "met", False: "missed", None: ""}
    rows = [(one.what, one.ours, one.peer, f"{one.ratio:.3g}", one.target, verdict[one.met]) for one in found]
    table = markdown(("What", "Ours", "Peer", "Ratio", "Target", "Verdict"), rows)
    emit(as_json, {"measurements": [dataclasses.asdict(one) for one in found]}, table)


@app.command()
def remake(
    table: Annotated[str, typer.Argument(help="references, break-even for pairwise, or true-means for Queue5.")],
    out: Annotated[Path, typer.Option(help="The JSON file to write.")],
    days: Annotated[int, typer.Option(min=2, help="Days for each scenario of the long run.")] = 100_000,
    only: Annotated[list[str] | None, typer.Option(help="Remake only this id's reference. Repeat it for more.")] = None,
) -> None:
    """Recompute a table that ships with the package."""
    from simselect.scoring import solving
    from simselect_env.worlds.service_centre import SCENARIOS

    stages = {"references": len(only or SPECS), "break-even": 1, "true-means": len(SCENARIOS)}
    if table not in stages:
        raise SimSelectError(f"unknown table {table!r}: choose from {', '.join(stages)}")
    with progress(f"Remaking {table}", stages[table]) as advance:
        if table == "references":
            solving.remake_references(out, advance, only or ())
        elif table == "break-even":
            solving.remake_break_even(out)
        else:
            solving.remake_true_means(out, days, advance)
    print(f"Wrote {out}")
