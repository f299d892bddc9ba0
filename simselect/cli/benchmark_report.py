"""The commands `benchmark` and `report`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simselect.cli.common import AsJson, Seed, emit, progress
from simselect.outputs import check_output, held_alone
from simselect_env import SimSelectError
from simselect_env.files import write_together
from simselect_env.render.wording import printable

if TYPE_CHECKING:
    from simselect.benchmark.records import Results

app = typer.Typer()
Several = list[str] | None
Added = Annotated[
    list[Path] | None,
    typer.Option(help="Add what scoring_env saved, or evaluate_chat's .jsonl log: a file or a folder. Repeatable."),
]
_NAMED = "NAME= before it names its row. Repeatable."
_INTERRUPTED = 130  # the exit status that a shell gives for Ctrl-C


@app.command()
def benchmark(
    suite: Annotated[str, typer.Option(help="quick, classroom, paper, full, challenge, diagnostic or chat.")] = "quick",
    task: Annotated[Several, typer.Option(help="An id or problem file, in place of the suite's. Repeatable.")] = None,
    policy: Annotated[Several, typer.Option(help=f"Add module:attribute or a saved model. {_NAMED}")] = None,
    agent: Annotated[Several, typer.Option(help=f"Train a built-in agent, or module:function. {_NAMED}")] = None,
    settings: Annotated[
        Several, typer.Option(metavar="FILE", help="Change a built-in agent's settings. With several, NAME=FILE.")
    ] = None,
    keep_models: Annotated[bool, typer.Option("--keep-models", help="Keep what is trained, in models/.")] = False,
    add: Added = None,
    baseline: Annotated[Several, typer.Option(help="Run only this built-in policy. Repeatable.")] = None,
    episodes: Annotated[int | None, typer.Option(help="Evaluation episodes, in place of the suite's.")] = None,
    steps: Annotated[int | None, typer.Option(help="The training budget, in place of the suite's.")] = None,
    seeds: Annotated[int | None, typer.Option(help="How many training seeds, in place of the suite's.")] = None,
    seed: Seed = 0,
    greedy: Annotated[
        bool | None, typer.Option("--greedy/--sampled", help="Whether trained models take their likeliest action.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The results' folder. By default, results/SUITE.")] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Reuse no stored run.")] = False,
    reuse_own: Annotated[
        bool, typer.Option("--reuse-own", help="Reuse runs of your own code too: nothing that it reads has changed.")
    ] = False,
    timeout: Annotated[float | None, typer.Option(metavar="SECONDS", help="Fail a run that takes longer.")] = None,
    workers: Annotated[int | None, typer.Option(help="Local processes. By default, one for each core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print a leaderboard, and write results and a report. Repeat the command to resume it."""
    from simselect.benchmark.joining import runs_to_add
    from simselect.benchmark.kept_models import check_models_folder
    from simselect.benchmark.report import as_page
    from simselect.benchmark.results import results_files
    from simselect.benchmark.scheduling import empty_results, make_plan, run_plan
    from simselect.benchmark.shipped import with_shipped
    from simselect.benchmark.terminal import as_text

    folder = out or Path("results", suite)
    if keep_models and scheduler:
        raise SimSelectError("--keep-models would leave the models on the cluster's workers: run it locally")
    plan = make_plan(
        suite,
        tasks=task or (),
        baselines=baseline or None,
        policies=policy or (),
        agents=agent or (),
        episodes=episodes,
        steps=steps,
        training_seeds=seeds,
        seed=seed,
        greedy=greedy,
        settings=settings or (),
        models=folder / "models" if keep_models else None,
    )
    _check_folder(folder)
    if keep_models:
        check_models_folder(folder / "models")
    planned = [job.run(label, "stopped") for job in plan.jobs for label in job.sources]
    added = runs_to_add(empty_results(plan), add, planned) if add else []
    busy = f"another benchmark is running in {folder}, and one would replace the other's results: give another --out"
    with held_alone(folder / "runs" / ".lock", busy):
        with progress("Runs", len(plan.jobs)) as advance:
            results = run_plan(
                plan,
                folder,
                workers=workers,
                scheduler=scheduler,
                timeout=timeout,
                fresh=fresh,
                reuse_own=reuse_own,
                advance=advance,
                note=_note,
            )
        statuses = {run["status"] for run in results["runs"]}
        results["runs"] += added
        if statuses == {"stopped"}:
            _note(f"No run had finished, so {folder} is as it was")
            raise typer.Exit(_INTERRUPTED)
        if "stopped" in statuses and _has_more(folder, results):
            _note(f"The results in {folder} have runs that these lack, so they are kept. Repeat the command to go on")
            raise typer.Exit(_INTERRUPTED)
        _check_folder(folder)  # again, since hours may have passed
        shown = with_shipped(results)
        write_together(results_files(results, folder) | {folder / "report.html": as_page(shown)})
    _note(f"Wrote results.json, results.csv and report.html in {folder}")
    emit(as_json, _with_summary(shown), as_text(shown))
    if statuses & {"stopped", "failed"}:
        raise typer.Exit(_INTERRUPTED if "stopped" in statuses else 1)


@app.command()
def report(
    results: Annotated[Path, typer.Argument(help="A results.json, or its folder.")],
    out: Annotated[Path | None, typer.Option(help="The page to write. By default, report.html beside it.")] = None,
    add: Added = None,
    figures: Annotated[Path | None, typer.Option(help="Also write each figure to a file in this folder.")] = None,
    figure_format: Annotated[str, typer.Option(help="pdf, svg or png.")] = "pdf",
    latex: Annotated[Path | None, typer.Option(help="Also write the overview to this file, as LaTeX.")] = None,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="Give each row's paired difference from this one.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print the leaderboard of stored results, and write their report again."""
    from simselect.benchmark.loading import as_reported
    from simselect.benchmark.report import write_report
    from simselect.benchmark.report.export import write_figures
    from simselect.benchmark.report.latex import write_latex
    from simselect.benchmark.terminal import as_text

    stored = as_reported(results, add or [])
    page = out or (results if results.is_dir() else results.parent) / "report.html"
    check_output(page, "report")
    text = as_text(stored, against)  # first, since it checks the name
    if figures:
        _note(f"Wrote {len(write_figures(stored, figures, figure_format))} figures in {figures}")
    if latex:
        write_latex(stored, latex)
        _note(f"Wrote {latex}")
    write_report(stored, page, against)
    _note(f"Wrote {page}")
    emit(as_json, _with_summary(stored, against), text)


def _check_folder(folder: Path) -> None:
    check_output(folder / "results.json", "results")
    check_output(folder / "results.csv", "table")
    check_output(folder / "report.html", "report")
    check_output(folder / "runs" / "any.json", lambda path: True)  # only that the store can be written


def _has_more(folder: Path, results: "Results") -> bool:
    """Whether the folder's results have a finished run that these do not."""
    from simselect.benchmark.results import read_results

    def finished(one: "Results") -> set[tuple[str, str, int | None]]:
        return {(run["task"], run["name"], run["training_seed"]) for run in one["runs"] if run["status"] == "done"}

    try:
        return bool(finished(read_results(folder)) - finished(results))
    except SimSelectError:  # there are none
        return False


def _with_summary(results: "Results", against: str | None = None) -> dict[str, Any]:
    from simselect.benchmark.headline import headlines
    from simselect.benchmark.leaderboard import interquartile_means, leaderboard
    from simselect.benchmark.loading import leaderboard_rows

    return {
        **results,
        "leaderboard": leaderboard_rows(results, against),
        "geometric_means": headlines(leaderboard(results)),
        "interquartile_means": interquartile_means(results),
    }


def _note(text: str) -> None:
    print(printable(" ".join(text.split())), file=sys.stderr, flush=True)
