"""The commands `reproduce` and `counterexample`."""

import collections
import dataclasses
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simselect.cli.common import AsJson, Episodes, Seed, emit, progress
from simselect_env import Task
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


@app.command()
def counterexample(
    problem: Annotated[str | None, typer.Argument(help="Test and map this id or problem file instead.")] = None,
    out: Folder = Path("counterexample"),
    episodes: Episodes = 4000,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Study where the hierarchical index policy fails."""
    from simselect.outputs import check_output
    from simselect.plotting import save
    from simselect.studies.counterexample import coins, example7, loss_map
    from simselect_baselines import glazebrook_violation

    subject = Task.load(problem or "GlazebrookCoins").single_problem("the counterexample")
    tested = {f"alternative {printable(name)}": arm for name, arm in zip(subject.names, subject.arms, strict=True)}
    check_output(out / "study.md", "study")
    for name in ("loss-map.png",) if problem else ("loss-map.png", "example7.png"):
        check_output(out / name, "figure")
    data: dict[str, Any] = {}
    parts = {}
    with progress("Studying", loss_map.CELLS + (0 if problem else len(example7.SIZES))) as advance:
        cells = loss_map.loss_map(subject, episodes, seed, advance)
        save(loss_map.draw(cells), out / "loss-map.png")
        if problem is None:
            tested = {"a coin": subject.arms[0], "Example 7's alternative": Task.load("Glazebrook").arms[0]}
            data["two_coins"] = {key: str(value) for key, value in dataclasses.asdict(coins.two_coins()).items()}
            data["example7"] = rows = example7.compare(episodes, seed, advance)
            save(example7.draw(rows), out / "example7.png")
            parts = {
                "Two coins": coins.worked_example(),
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
