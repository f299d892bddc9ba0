"""Staff a service centre with a SimPy model, knowing neither σ nor a prior.

    python examples/service_centre.py

It is the model behind Queue5, at 65 calls an hour and 6 minutes a call. Needs the extra `examples`.
"""

import numpy as np
import simpy

import simselect

STAFF = [5, 6, 7, 8, 9]
CALLS_PER_HOUR, SERVICE, PATIENCE, DAY = 65, 6.0, 5.0, 480.0  # times are in minutes
REVENUE, WAGE, OUTSOURCED = (
    10.0,
    200.0,
    3094.0,
)  # for a call served; for an agent's day; the contractor's daily offer
DAYS_WORTH = 1000.0  # the present value of $1 a day


def simulate(index, rng):
    """One day with STAFF[index] agents. Returns the NPV of running the centre so, less that of outsourcing."""
    calls = rng.poisson(CALLS_PER_HOUR * DAY / 60)
    arrivals = np.sort(rng.uniform(0, DAY, calls))
    services, patience = rng.exponential(SERVICE, calls), rng.exponential(PATIENCE, calls)
    clock, served = simpy.Environment(), []
    agents = simpy.Resource(clock, STAFF[index])

    def caller(number):
        yield clock.timeout(arrivals[number])
        with agents.request() as answered:
            if answered in (yield answered | clock.timeout(patience[number])):
                served.append(number)
                yield clock.timeout(services[number])

    for number in range(calls):
        clock.process(caller(number))
    clock.run()
    return DAYS_WORTH * (REVENUE * len(served) - WAGE * STAFF[index] - OUTSOURCED)


if __name__ == "__main__":
    names = [f"{count} agents" for count in STAFF]
    decision = simselect.select(simulate, names, cost=100.0, annual_rate=0.1, minutes_per_replication=60, fallback=0.0)
    print(f"After {decision.replications} replications: {decision.action} {decision.alternative or ''}")
    for name, mean in decision.posterior_mean.items():
        print(f"  {name}: {len(decision.results[name]):4} replications, expected NPV ${mean:,.0f}")
