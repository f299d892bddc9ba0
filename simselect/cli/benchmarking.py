"""Commands that rank policies."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from simselect.cli.common import AsJson, Seed, emit, progress
from simselect.outputs import check_output

app = typer.Typer()
Several = list[str] | None


@app.command()
def benchmark(
    suite: Annotated[str, typer.Option(help="quick, classroom, paper or full.")] = "quick",
    task: Annotated[Several, typer.Option(help="An id or problem file, in place of the suite's. Repeatable.")] = None,
    policy: Annotated[Several, typer.Option(help="Add module:attribute or a saved model. Repeatable.")] = None,
    agent: Annotated[
        Several, typer.Option(help="Train ppo, a2c, dqn, equivariant or module:function. Repeatable.")
    ] = None,
    baseline: Annotated[Several, typer.Option(help="Run only this built-in policy. Repeatable.")] = None,
    episodes: Annotated[int | None, typer.Option(help="Evaluation episodes, in place of the suite's.")] = None,
    steps: Annotated[int | None, typer.Option(help="The training budget, in place of the suite's.")] = None,
    seeds: Annotated[int | None, typer.Option(help="How many training seeds, in place of the suite's.")] = None,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option(help="The results' folder. By default, results/SUITE.")] = None,
    workers: Annotated[int | None, typer.Option(help="Local processes. By default, one for each core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print a leaderboard, and write results and a report. Repeat the command to resume it."""
    from simselect.benchmark import leaderboard
    from simselect.benchmark.report import write_report
    from simselect.benchmark.results import write_results
    from simselect.benchmark.sweep import make_plan, run_plan
    from simselect.policies import NAMES

    plan = make_plan(
        suite,
        tasks=task or (),
        baselines=baseline or NAMES,
        policies=policy or (),
        agents=agent or (),
        episodes=episodes,
        steps=steps,
        training_seeds=seeds,
        seed=seed,
    )
    folder = out or Path("results", suite)
    check_output(folder / "results.json", "results")
    check_output(folder / "results.csv", "table")
    check_output(folder / "report.html", "report")
    with progress("Runs", len(plan.jobs)) as advance:
        results = run_plan(plan, folder, workers=workers, scheduler=scheduler, advance=advance)
    write_results(results, folder)
    write_report(results, folder / "report.html")
    boards = [
        {"task": board.task, "reference": board.reference.kind, "against": board.against, **row}
        for board in leaderboard.leaderboard(results)
        for row in board.rows
    ]
    summary = {"leaderboard": boards, "interquartile_means": leaderboard.interquartile_means(results)}
    emit(as_json, results | summary, leaderboard.as_text(results))
    print(f"Wrote results.json, results.csv and report.html in {folder}", file=sys.stderr)
    if any(run["status"] == "failed" for run in results["runs"]):
        raise typer.Exit(1)


@app.command()
def report(
    results: Annotated[Path, typer.Argument(help="A results.json, or its folder.")],
    out: Annotated[Path | None, typer.Option(help="The page to write. By default, report.html beside it.")] = None,
) -> None:
    """Print the leaderboard of stored results, and write their report again."""
    from simselect.benchmark.leaderboard import as_text
    from simselect.benchmark.report import write_report
    from simselect.benchmark.results import read_results

    stored = read_results(results)
    page = out or (results if results.is_dir() else results.parent) / "report.html"
    check_output(page, "report")
    write_report(stored, page)
    print(as_text(stored))
    print(f"Wrote {page}", file=sys.stderr)
