"""Real simulators behind the environment, in place of the built-in sampling model."""

from simselect_env.errors import SimSelectError
from simselect_env.worlds.service_centre import ServiceCentre
from simselect_env.worlds.simulators import FixedWorld, Simulator, World, replicate, result_fault

__all__ = ["FixedWorld", "ServiceCentre", "Simulator", "World", "find_world", "replicate", "result_fault"]


def find_world(simulator: World | Simulator | str | None) -> World | None:
    """The world that an environment's `simulator` argument stands for."""
    if simulator is None or isinstance(simulator, World):
        return simulator
    if callable(simulator):
        return FixedWorld(simulator)
    if simulator == ServiceCentre.name:
        return ServiceCentre()
    raise SimSelectError(f"simulator must be a callable, simulator(index, rng), not {simulator!r:.60}")
