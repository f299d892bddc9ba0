import json
import runpy

import numpy as np
import pytest
from scipy import integrate

from simselect_env.worlds import service_centre as centre


def expected_served(scenario, staff):
    """By the model's Markov chain: arrivals see the time average, and each may wait behind those present."""
    arrive, serve, leave = scenario.arrivals_per_hour / 60, 1 / scenario.service_minutes, 1 / centre.PATIENCE
    present = np.arange(80)
    down = serve * np.minimum(present, staff) + leave * np.maximum(present - staff, 0)
    rates = np.diag(np.full(79, arrive), 1) + np.diag(down[1:], -1)
    rates -= np.diag(rates.sum(axis=1))
    served = staff * serve / (staff * serve + leave * np.maximum(present - staff + 1, 0))

    def change(time, y):
        return np.append(y[:-1] @ rates, arrive * y[:-1] @ served)

    return integrate.solve_ivp(change, (0, centre.DAY), np.eye(81)[0], "LSODA", rtol=1e-8, atol=1e-10).y[-1, -1]


@pytest.mark.parametrize("number", range(0, 32, 3))
def test_the_shipped_true_means_match_the_markov_chain(number):
    stored, scenario = json.loads(centre.TRUTH_FILE.read_text()), centre.SCENARIOS[number]
    exact = [scenario.npv(expected_served(scenario, staff), staff) for staff in centre.STAFF]
    errors = np.array(stored["sds"][number]) / np.sqrt(stored["days"])
    assert (abs(centre.true_means()[number] - exact) < 4 * errors).all()


def test_the_command_makes_the_table(command, tmp_path):
    command("remake", "true-means", "--days", 50, "--out", "t.json")
    short = json.loads((tmp_path / "t.json").read_text())
    assert (abs(short["means"] - centre.true_means()) < 4.5 * np.array(short["sds"]) / np.sqrt(50)).all()


def test_the_simpy_example_is_the_same_model_day_for_day(root):
    simulate = runpy.run_path(root / "examples/service_centre.py")["simulate"]
    for day in range(15):
        ours = centre.Scenario(65, 6.0).replicate(day % 5, np.random.default_rng(day))
        assert simulate(day % 5, np.random.default_rng(day)) == pytest.approx(ours)
