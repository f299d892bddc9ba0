"""One episode of a policy, as a GIF."""

import contextlib
from pathlib import Path

from PIL import Image

from simselect.outputs import MARK, check_output
from simselect.plotting import show_boundaries
from simselect.scoring.policies import load_policy
from simselect_env import SimSelectError, Task, Unsupported
from simselect_env.files import replacing

MAX_FRAMES = 500


def write_animation(task: Task, policy: str, seed: int, path: Path) -> int:
    """Return the number of frames. An episode is cut short at `MAX_FRAMES`."""
    if path.suffix.lower() != ".gif":
        raise SimSelectError(f"{path} must end in .gif; for a video, use Gymnasium's RecordVideo")
    check_output(path, "animation")
    act, env = load_policy(policy, task), task.make(render_mode="rgb_array")
    with contextlib.suppress(Unsupported):
        show_boundaries(env)
    env.reset(seed=seed)
    frames, ended = [Image.fromarray(env.render())], False
    while not ended and len(frames) < MAX_FRAMES:
        ended = any(env.step(act(env.unwrapped.state)[0])[2:4])
        frames.append(Image.fromarray(env.render()))
    milliseconds = [max(40, min(300, 10_000 // len(frames)))] * (len(frames) - 1) + [2500]
    with replacing(path) as file:
        frames[0].save(
            file, "GIF", save_all=True, append_images=frames[1:], duration=milliseconds, loop=0, comment=MARK
        )
    return len(frames)
