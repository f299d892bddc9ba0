"""A row's track says what its method was allowed to know.

A generic agent learned from the env's own observations and rewards on that task, by a method that knows nothing of
this problem. An informed one uses the model: features, masks, the true means, or a solver.
"""

from typing import Any, Literal, cast, get_args

from simselect_env import SimSelectError

Track = Literal["generic", "informed"]


def checked_track(track: object) -> Track | None:
    """What a user declared, which may be nothing."""
    if not (track is None or (isinstance(track, str) and track in get_args(Track))):
        raise SimSelectError(f'track must be "generic", "informed" or None, not {track!r:.60}')
    return cast(Track | None, track)


def policy_track(name: str) -> Track | None:
    """Of a built-in policy. `random` neither learns nor reads the model, so it is in no track."""
    return None if name == "random" else "informed"


def agent_track(settings: dict[str, Any]) -> Track:
    """Of a built-in agent that was trained with these settings."""
    return "informed" if settings["equivariant"] or settings["regret_reward"] or settings["step_penalty"] else "generic"
