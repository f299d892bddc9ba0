"""The commands `reproduce` and `counterexample`."""

import collections
import contextlib
import dataclasses
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simselect.cli.common import AsJson, Episodes, Seed, emit, progress
from simselect_env import SimSelectError, Task, Unsupported
from simselect_env.errors import whole_number
from simselect_env.files import write_text
from simselect_env.render.wording import amount, printable

if TYPE_CHECKING:
    from simselect_baselines import Violation

app = typer.Typer()
Folder = Annotated[Path, typer.Option(help="The folder to write to.")]


@app.command()
def reproduce(
    out: Folder = Path("reproduction"), episodes: Episodes = 6000, seed: Seed = 0, as_json: AsJson = False
) -> None:
    """Recompute the paper's examples, Table 1 and figures, and compare them with what it prints."""
    from simselect.studies import paper
    from simselect.studies.paper.claims import as_markdown

    whole_number("episodes", episodes, 2, 10**7)
    with progress("Reproducing", paper.STAGES) as advance:
        claims = paper.reproduce(out, episodes, seed, advance)
    verdicts = collections.Counter(claim.verdict for claim in claims)
    tally = ", ".join(f"{verdict}: {count}" for verdict, count in verdicts.items())
    data = {"claims": [dataclasses.asdict(claim) for claim in claims], "verdicts": verdicts}
    emit(as_json, data, f"{as_markdown(claims)}\n\n{tally}")
    print(f"Wrote the table and the figures in {out}", file=sys.stderr)


def _search_option(words: str) -> Any:
    return typer.Option(help=f"With --against: {words}", show_default=False)


@app.command()
def counterexample(
    problem: Annotated[str | None, typer.Argument(help="Test and map this id or problem file instead.")] = None,
    out: Annotated[Path, typer.Option(help="The folder to write to. With --against, it may name a .toml file.")] = Path(
        "counterexample"
    ),
    episodes: Episodes = 4000,
    seed: Seed = 0,
    as_json: AsJson = False,
    against: Annotated[str | None, typer.Option(help="Search for the coins on which this policy does worst.")] = None,
    k: Annotated[int | None, _search_option("how many coins, 3 by default.")] = None,
    tosses: Annotated[int | None, _search_option("the deadline, 8 by default.")] = None,
    least_prior: Annotated[float | None, _search_option("the least α and β of a prior, 0.5 by default.")] = None,
    tries: Annotated[int | None, _search_option("how many problems to score, 1000 by default.")] = None,
) -> None:
    """Study where index policies fail, or search for a counterexample to any policy."""
    given = {"k": k, "tosses": tosses, "least_prior": least_prior, "tries": tries}
    options = {name: value for name, value in given.items() if value is not None}
    if against is None:
        if options:
            raise SimSelectError(
                f"--{next(iter(options)).replace('_', '-')} is for a search: give --against POLICY too"
            )
        _study(problem, out, episodes, seed, as_json)
    elif problem is not None:
        raise SimSelectError("--against makes up its own problems: leave out the problem, or use `simselect evaluate`")
    else:
        _search(against, out, options | {"seed": seed}, as_json)


def _search(policy: str, out: Path, options: dict[str, Any], as_json: bool) -> None:
    from simselect.outputs import check_output, starts_with
    from simselect.studies.counterexample import explaining, search

    stem = re.sub(r"[^\w-]+", "-", Path(policy).name)[-60:].strip("-")
    path = out if out.suffix.lower() == ".toml" else out / f"against-{stem}.toml"
    check_output(path, starts_with(explaining.OPENING))
    with progress("Searching", options.get("tries", search.TRIES)) as advance:
        found = search.find_counterexample(policy, **options, progress=advance)
    write_text(path, explaining.problem_file(found, policy))
    data = dataclasses.asdict(found) | {"problem": found.problem.to_dict(), "file": str(path)}
    emit(as_json, data, explaining.explain(found, policy, path))
    print(f"Wrote {printable(str(path))}", file=sys.stderr)


def _study(problem: str | None, out: Path, episodes: int, seed: int, as_json: bool) -> None:
    from simselect.outputs import check_output
    from simselect.plotting import save
    from simselect.regions.drawing import draw_regions
    from simselect.regions.panels import PLANE
    from simselect.studies.counterexample import coins, example7, loss_map, no_index
    from simselect_baselines import glazebrook_violation

    subject = Task.load(problem or "GlazebrookCoins").single_problem("the counterexample")
    tested = {f"alternative {printable(name)}": arm for name, arm in zip(subject.names, subject.arms, strict=True)}
    check_output(out / "study.md", "study")
    drawn = Task.load(problem or "Glazebrook")
    for name in ["loss-map.png"] + ["example7.png"] * (not problem) + ["regions.png"] * PLANE.serves(drawn):
        check_output(out / name, "figure")
    data: dict[str, Any] = {}
    parts = {}
    with progress("Studying", loss_map.CELLS + (0 if problem else len(example7.SIZES))) as advance:
        cells = loss_map.loss_map(subject, episodes, seed, advance)
        save(loss_map.draw(cells), out / "loss-map.png")
        with contextlib.suppress(Unsupported):  # it needs two normal designs, and their optimal policy
            save(draw_regions(drawn), out / "regions.png")
        if problem is None:
            data["no_index"] = no_index.as_data()
            tested = {"a coin": subject.arms[0], "Example 7's alternative": Task.load("Glazebrook").arms[0]}
            data["two_coins"] = {key: str(value) for key, value in dataclasses.asdict(coins.two_coins()).items()}
            data["example7"] = rows = example7.compare(episodes, seed, advance)
            save(example7.draw(rows), out / "example7.png")
            parts = {
                "Two coins": coins.worked_example(),
                "No allocation index exists": no_index.proof(),
                "Example 7: NPV, with 95% intervals": example7.as_table(rows),
            }
    lines, data["violations"] = list[str](), {}
    for arm, name in {arm: name for name, arm in reversed(tested.items())}.items():
        found = glazebrook_violation(arm)
        data["violations"][name] = found and dataclasses.asdict(found) | {"state": found.state._asdict()}
        lines.insert(0, f"- For {name}, " + (_in_words(found) if found else "the search found no violation."))
    parts["Glazebrook's condition"] = "\n".join(lines)
    parts["What the hierarchical policy loses"] = loss_map.as_table(cells)
    parts["The percentage of that which blinkered wins back"] = loss_map.won_back_table(cells)
    if problem is None:
        parts["Where blinkered falls short"] = coins.blinkered_example()
    data["loss_map"] = [dataclasses.asdict(cell) for cell in cells]
    text = "\n\n".join(f"## {title}\n\n{body}" for title, body in parts.items())
    write_text(out / "study.md", text + "\n")
    emit(as_json, data, text)
    print(f"Wrote the study and its figures in {out}", file=sys.stderr)


def _in_words(found: "Violation") -> str:
    mean = amount(found.state.mean, 6)
    return (
        f"it fails at a mean of {mean} with {found.state.samples:g} samples. The optimal rule stops there, "
        f'for an index of {mean}. The rule "run {found.replications} more, then stop" '
        f"has an index of at least {amount(found.index, 6)}."
    )
