"""`kg`: the knowledge gradient of one replication (Gupta and Miescke 1996; Frazier, Powell and Dayanik 2008).

With mᵢ the best of the other means and the fallback, one replication of alternative i is worth

    νᵢ = E[max(μᵢ′, mᵢ)] − max(μᵢ, mᵢ).

Simulate where νᵢ, discounted, most exceeds the cost and the interest on the best choice at hand. Stop when it does
nowhere (Frazier and Powell 2008). With growth or stages, it is the batch that will really run that is valued.
"""

from simselect_baselines.policies.base import compiled, rule_of_thumb
from simselect_baselines.policies.one_batch import best_last_batch
from simselect_env import Policy, Task
from simselect_env.numerics.arrays import Ints, Records
from simselect_env.numerics.compiling import kernel


@rule_of_thumb("kg")
def kg(task: Task) -> Policy:
    """Simulate the alternative whose next replication would gain most if it were the last. Stop if none would gain."""
    return compiled(_decide)


@kernel
def _decide(rules: Records, kinds: Records, beliefs: Records, budget: Ints, actions: Ints) -> None:
    for row in range(len(beliefs)):
        actions[row] = best_last_batch(rules[0], kinds, beliefs[row], budget[row])
