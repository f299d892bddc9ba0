"""The maintainers' command `tune`."""

from pathlib import Path
from typing import Annotated

import typer

from simselect.cli.common import progress
from simselect_env import SimSelectError
from simselect_env.extras import require

app = typer.Typer()
_SEARCHES = ("ppo", "ppo-first", "dqn", "a2c", "blinkered", "defaults")


@app.command()
def tune(
    name: Annotated[
        str, typer.Argument(help="ppo, ppo-first, dqn, a2c or blinkered. Or defaults, to check the agents.")
    ],
    out: Annotated[Path, typer.Option(help="The JSON file that records each measurement.")],
    trials: Annotated[int | None, typer.Option(min=1, help="For an agent: trials, in place of the manual's.")] = None,
) -> None:
    """Search for a baseline's settings. Repeat the command to resume it."""
    if name not in _SEARCHES:
        raise SimSelectError(f"unknown search {name!r}: choose from {', '.join(_SEARCHES)}")
    if name == "blinkered":
        print(_fraction(out))
    elif name == "defaults":
        print(_defaults(out))
    else:
        print(_agent(name, out, trials))


def _agent(name: str, out: Path, trials: int | None) -> str:
    require("tune", "tuning an agent", "stable_baselines3")
    from simselect.studies.tuning import search
    from simselect.studies.tuning.record import Record
    from simselect.studies.tuning.spaces import SEARCHES

    record, chosen = Record(out, name), SEARCHES[name]._replace(trials=trials or SEARCHES[name].trials)
    with progress(f"Tuning {chosen.agent}", max(chosen.trials - len(record.rows), 0) + search.FINALISTS) as advance:
        for _ in search.run(chosen, record.rows):
            record.save()
            advance(1)
    return search.table(chosen, record.rows)


def _fraction(out: Path) -> str:
    from simselect.studies.tuning import fraction
    from simselect.studies.tuning.record import Record

    record = Record(out, "blinkered")
    left = fraction.TASKS[len(record.rows) :]
    with progress("Tuning blinkered", len(left)) as advance:
        for task in left:
            record.rows.append(fraction.sweep(task))
            record.save()
            advance(1)
    return str(fraction.best_rule(record.rows))


def _defaults(out: Path) -> str:
    require("agents", "training")
    from simselect.studies.tuning import defaults
    from simselect.studies.tuning.record import Record

    record = Record(out, "defaults")
    done = {tuple(row["pair"]) for row in record.rows}
    left = [pair for pair in defaults.PAIRS if pair not in done]
    with progress("Checking against the library's defaults", len(left)) as advance:
        for pair in left:
            record.rows.append(defaults.measure(pair))
            record.save()
            advance(1)
    return defaults.table(record.rows)
