"""Policies' regions on the plane of two means."""

import numpy as np
import pytest

from simselect import draw_regions
from simselect.benchmark.jobs import Job
from simselect.benchmark.report.planes import plane_figures
from simselect.benchmark.results import checked_run
from simselect.benchmark.running import run_job
from simselect.regions.panels import usual_replications
from simselect_env import Problem, SimSelectError, Task

DESIGNS = [{"name": name, "prior_mean": 0, "prior_sd": 1, "sigma": 1, "cost": 0.01} for name in ("$a^$", "_b")]
SHORT = Problem(discount_rate=0.01, max_replications=9, alternatives=DESIGNS)


def pictures(figure):
    return [axes.images[0].get_array() for axes in figure.axes]


def test_the_first_mean_runs_across_and_the_second_upwards(tmp_path):
    def first_if_high(state):
        return np.where(state.mean[:, 0] > 1, 1, np.where(state.replications[:, 1] > 0, 2, 0))

    figure = draw_regions(SHORT, {"$x^$": first_if_high}, [(0, 0), (0, 3)])
    before, after = pictures(figure)
    assert (before[0, -1], before[-1, 0], after[-1, 0]) == (1, 0, 2)
    assert (before == 1).mean() == pytest.approx(0.25, abs=0.01)
    figure.savefig(tmp_path / "names are not mathematics.png")


def test_optimal_follows_a_tie_where_hierarchical_stops():
    found = pictures(draw_regions("Normal2"))
    optimal, hierarchical = found[1], found[4]  # after three replications of each
    assert (optimal[-20, -22], hierarchical[-20, -22]) == (2, 4)
    assert optimal[0, 0] == hierarchical[0, 0] == 0


def test_the_usual_moments_can_be_reached():
    assert usual_replications(Task.load("Glazebrook")) == [(0, 0), (12, 12), (62, 12)]
    assert usual_replications(Task(SHORT)) == [(0, 0), (2, 2), (6, 2)]
    assert usual_replications(Task(SHORT.replace(max_replications=1))) == [(0, 0)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("Normal5",), "two normal designs"),
        (("GlazebrookCoins",), "two normal designs"),
        (("Memory2", [lambda state: state.stop()]), "only results"),
        ((SHORT, []), "1 to 8"),
        ((SHORT, "kg", [(5, 4)]), "deadline"),
        ((SHORT, "kg", [(1, 2), (3,)]), "pairs"),
        ((SHORT, "kg", [(0.5, 2)]), "pairs"),
        ((SHORT, lambda state: 1), "an action from 0 to 4"),
    ],
)
def test_what_cannot_be_drawn_is_refused(arguments, words):
    with pytest.raises(SimSelectError, match=words):
        draw_regions(*arguments)


def test_the_report_draws_an_agent_beside_the_optimal_policy():
    (run,) = run_job(Job("Normal2", "Normal2", "pretrained", 20, 0))
    optimal, agent = (pictures(figure) for _, _, figure in plane_figures([checked_run(run)]))
    assert 0.9 < np.mean(np.equal(optimal, agent)) < 1
    run["plane"][0]["actions"][0] += "0"
    with pytest.raises(ValueError, match="rectangles"):
        checked_run(run)
