"""Three small simulators on which `select` is compared with the textbook rules.

Each draws a scenario for every episode, so that no rule can be fitted to one set of means. Designs that are given the
same `rng` meet the same customers, demands and accidents.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from simselect_env.numerics.arrays import Floats
from simselect_env.worlds import service_centre

BANK_SIZE = 20_000


@dataclasses.dataclass(frozen=True)
class Model:
    """`bank(scenario)` has a row of NPVs for each seed, and a column for each design.

    A replication is one row, drawn at random. So the true means are exactly the columns' means.
    """

    name: str
    bank: Callable[[int], Floats]
    cost: float
    minutes_per_replication: float


@functools.cache
def service_centre_bank(scenario: int) -> Floats:
    """Five to nine agents, with the demand and call length of one of Queue5's scenarios."""
    rng = np.random.default_rng([1, scenario])
    setting = service_centre.SCENARIOS[rng.integers(len(service_centre.SCENARIOS))]
    days = [setting.customers(rng) for _ in range(BANK_SIZE // 10)]
    return np.array(
        [
            [setting.npv(service_centre.count_served(*day, staff), staff) for staff in service_centre.STAFF]
            for day in days
        ]
    )


@functools.cache
def inventory_bank(scenario: int) -> Floats:
    """Twelve (s, S) rules for a shop with lumpy demand, lost sales and a week's lead time, over 26 weeks."""
    rng = np.random.default_rng([2, scenario])
    weekly = rng.uniform(35, 65)
    reorder_at = np.repeat([70.0, 100.0, 130.0, 160.0], 3)
    fill_to = reorder_at + np.tile([50.0, 100.0, 150.0], 4)
    margin, holding, ordering, weeks_worth = 4.0, 0.25, rng.uniform(20, 60), 2000.0

    stock = np.tile(fill_to, (BANK_SIZE, 1))
    on_order, profit = np.zeros_like(stock), np.zeros_like(stock)
    for _ in range(26):
        sold = np.minimum(stock, rng.gamma(2.0, weekly / 2, (BANK_SIZE, 1)))
        stock += on_order - sold
        on_order = np.where(stock < reorder_at, fill_to - stock, 0.0)
        profit += margin * sold - holding * stock - ordering * (on_order > 0)
    npv: Floats = weeks_worth * profit / 26
    return npv


@functools.cache
def rare_loss_bank(scenario: int) -> Floats:
    """Six heights of a flood wall. A lower one is cheaper, and is topped in up to 4% of runs, at a large loss."""
    rng = np.random.default_rng([3, scenario])
    chance = 0.04 * 0.5 ** np.arange(6)
    price = rng.uniform(2000, 6000) * np.arange(6)
    loss = rng.uniform(300_000, 1_200_000)
    flooded = rng.random((BANK_SIZE, 1)) < chance
    trade = rng.normal(200_000, 20_000, (BANK_SIZE, 1)) + rng.normal(0, 10_000, (BANK_SIZE, 6))
    npv: Floats = trade - price - loss * flooded
    return npv


MODELS = (
    Model("Service centre", service_centre_bank, 100.0, 60.0),
    Model("Inventory", inventory_bank, 20.0, 30.0),
    Model("Rare large loss", rare_loss_bank, 20.0, 30.0),
)
