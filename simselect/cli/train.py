"""Commands that train agents."""

import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from simselect.cli.common import AsJson, ProblemArgument, Seed, emit, progress
from simselect_env import Task
from simselect_env.extras import require

app = typer.Typer()


@app.command()
def train(
    problem: ProblemArgument,
    agent: Annotated[str, typer.Option(help="ppo, a2c, dqn, recurrent or equivariant.")] = "ppo",
    steps: Annotated[int, typer.Option(help="The budget of environment steps.")] = 1_000_000,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option(help="The run's folder. By default, one under runs/.")] = None,
    settings: Annotated[Path | None, typer.Option(help="A TOML file of settings to change.")] = None,
    start_from: Annotated[Path | None, typer.Option(help="Equivariant weights to start from.")] = None,
    checkpoint_seconds: Annotated[float, typer.Option(min=0, help="Time between checkpoints.")] = 30.0,
    as_json: AsJson = False,
) -> None:
    """Train an agent. Repeat the command to resume a run that was stopped."""
    task = Task.load(problem)
    require("agents", "training")
    from simselect_agents import training
    from simselect_agents.agent import Agent

    folder = out or Path("runs", f"{task.name if task.id else Path(problem).stem}-{agent}-{seed}")
    with progress(f"Training {agent} on {task.name}", steps) as advance:
        reach = _reaching(advance)
        trained = training.train(
            task,
            agent.lower(),
            steps=steps,
            seed=seed,
            folder=folder,
            settings=settings,
            start_from=Agent.load(start_from) if start_from else None,
            checkpoint_seconds=checkpoint_seconds,
            watch=lambda done, model: reach(done),
            command=_command_line(),
        )
    weights, done = str(folder / "weights.npz"), trained.about["steps"]
    emit(
        as_json,
        {"weights": weights, "model": str(folder / "model.zip"), "steps": done, "seed": seed},
        f"Trained for {done:,} steps. Score it with:\n  "
        + shlex.join(["simselect", "evaluate", problem, "--policy", weights]),
    )


@app.command()
def pretrain(
    out: Annotated[Path, typer.Option(help="The run's folder.")],
    steps: Annotated[int, typer.Option(min=1, help="The budget of environment steps.")],
    seed: Seed = 0,
    task: Annotated[list[str] | None, typer.Option(help="Train on this id or file alone. Repeatable.")] = None,
    start_from: Annotated[Path | None, typer.Option(help="A general agent's weights to start from.")] = None,
) -> None:
    """Train the general agent that ships with the package. Repeat the command to resume it."""
    require("agents", "training", "pytorch_optimizer")
    from simselect.studies import general_agent
    from simselect_agents.agent import Agent

    first = Agent.load(start_from) if start_from else None
    with progress("Training the general agent", steps) as advance:
        general_agent.pretrain(steps, seed, out, _command_line(), _reaching(advance), task or (), first)
    print(f"Wrote {out / 'weights.npz'}")


def _command_line() -> str:
    return shlex.join(["simselect", *sys.argv[1:]])


def _reaching(advance: Callable[[int], None]) -> Callable[[int], None]:
    """A function that moves a progress bar to a count, where `advance` moves it by one."""
    shown = 0

    def reach(done: int) -> None:
        nonlocal shown
        advance(done - shown)
        shown = done

    return reach
