"""The discrete-event model behind Queue5: how many agents should staff a service centre?

One replication is a day of eight hours. Customers arrive in a Poisson stream, queue in order, and leave if their
patience runs out. The result is the NPV of running the centre with that staff, less that of outsourcing it. Each
episode draws one scenario of demand and service time, which the policy does not see.
"""

import dataclasses
import functools
import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simselect_env.numerics.arrays import Floats
from simselect_env.numerics.compiling import kernel
from simselect_env.worlds.simulators import Simulator

STAFF = (5, 6, 7, 8, 9)
DAY = 480.0  # minutes
PATIENCE = 5.0  # the mean, in minutes
REVENUE, WAGE = 10.0, 200.0  # for a customer served; for an agent's day
DAYS_WORTH = 1000.0  # the present value of 1 a day over the centre's life
TRUTH_FILE = Path(__file__).parent / "service_centre.json"


class Scenario(NamedTuple):
    arrivals_per_hour: float
    service_minutes: float

    def customers(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """A day's arrival times, service times and patience."""
        count = rng.poisson(self.arrivals_per_hour * DAY / 60)
        arrivals = np.sort(rng.uniform(0, DAY, count))
        return arrivals, rng.exponential(self.service_minutes, count), rng.exponential(PATIENCE, count)

    def npv(self, served: float, staff: int) -> float:
        # The contractor pays a margin on each expected customer, and a smaller one where calls are long.
        outsourced = self.arrivals_per_hour * DAY / 60 * (8.8 - 0.475 * self.service_minutes)
        return DAYS_WORTH * (REVENUE * served - WAGE * staff - outsourced)

    def replicate(self, index: int, rng: np.random.Generator) -> float:
        return self.npv(count_served(*self.customers(rng), STAFF[index]), STAFF[index])


SCENARIOS = tuple(itertools.starmap(Scenario, itertools.product(range(45, 85, 5), (5.0, 5.5, 6.0, 6.5))))


@kernel
def count_served(arrivals: Floats, services: Floats, patience: Floats, staff: int) -> int:
    """How many of a day's customers are served. Each waits for the first agent to come free, or gives up."""
    free, served = np.zeros(staff), 0
    for customer in range(len(arrivals)):
        agent = np.argmin(free)
        if free[agent] <= arrivals[customer] + patience[customer]:
            free[agent] = max(free[agent], arrivals[customer]) + services[customer]
            served += 1
    return served


def long_run(scenario: Scenario, days: int, seed: int) -> tuple[Floats, Floats]:
    """Each staffing level's mean NPV over `days`, and the sd of one day's."""
    rng, results = np.random.default_rng(seed), np.empty((days, len(STAFF)))
    for day in range(days):
        customers = scenario.customers(rng)
        results[day] = [scenario.npv(count_served(*customers, staff), staff) for staff in STAFF]
    return results.mean(axis=0), results.std(axis=0, ddof=1)


@functools.cache
def true_means() -> Floats:
    """A row for each scenario, from the shipped long run."""
    return np.array(json.loads(TRUTH_FILE.read_text())["means"])


@dataclasses.dataclass(frozen=True)
class ServiceCentre:
    """The world of Queue5."""

    name = "service-centre"  # as an env's `simulator` argument

    def instance(self, rng: np.random.Generator) -> tuple[Simulator, Sequence[float]]:
        scenario = int(rng.random() * len(SCENARIOS))
        return SCENARIOS[scenario].replicate, true_means()[scenario].tolist()
