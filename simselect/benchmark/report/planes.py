"""The report's figures of what each agent does with two normal designs."""

from matplotlib.figure import Figure

from simselect.benchmark.records import Run
from simselect.regions.drawing import draw_panels
from simselect.regions.panels import Panel


def plane_figures(runs: list[Run]) -> list[tuple[str, str, Figure]]:
    """A name, a caption and a figure for the optimal policy, and then for the first seed of each agent."""
    first_seeds: dict[str, Run] = {}
    for run in runs:
        if "plane" in run:
            first_seeds.setdefault(run["name"], run)
    found: list[tuple[str, str, Figure]] = []
    for name, run in first_seeds.items():
        own, best = ([Panel(**panel) for panel in stored] for stored in (run["plane"], run.get("optimal_plane", [])))
        if best and not found:
            caption = "What the optimal policy does, on the plane of the two designs' posterior means."
            found.append((f"{run['task']} plane optimal", caption, draw_panels({"optimal": best}, best)))
        seed = "" if run["training_seed"] is None else f" (seed {run['training_seed']})"
        caption = f"What {name}{seed} does, on the plane of the two designs' posterior means."
        found.append((f"{run['task']} plane {name}", caption, draw_panels({name: own}, best or None)))
    return found
