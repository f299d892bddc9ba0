"""Two figures that cannot both be right are an error, and are never clipped into agreement."""

from simselect_env import SimSelectError


class Contradiction(SimSelectError):
    """A lower bound came out above an upper one, by more than rounding or noise. It is a fault of this package."""


def at_least(upper: float, lower: float, rounding: float, what: str) -> float:
    """`upper`, raised to `lower` if `rounding` explains why it is below it. `what` names the two."""
    if not upper >= lower - rounding:
        raise Contradiction(
            f"{what} contradict each other ({lower:.12g} is above {upper:.12g}), so neither can be trusted. "
            "This is a fault in SimSelect: please report it, with the problem"
        )
    return max(upper, lower)
