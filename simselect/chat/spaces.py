"""What lets text pass through Gymnasium's vector envs."""

from collections.abc import Sequence
from typing import Any

from gymnasium.spaces import Text
from gymnasium.vector.utils import read_from_shared_memory


class MessageSpace(Text):
    """`Text`, for `AsyncVectorEnv`. That reads its shared memory once, while empty, and expects a view of it."""


class _SharedMessages(Sequence[str]):
    def __init__(self, space: Text, memory: Any, n: int) -> None:
        self._space, self._memory, self._n = space, memory, n

    def __deepcopy__(self, memo: object) -> tuple[str, ...]:
        return self._now()

    def __getitem__(self, index: Any) -> Any:
        return self._now()[index]

    def __len__(self) -> int:
        return self._n

    def _now(self) -> tuple[str, ...]:
        return tuple(read_from_shared_memory.dispatch(Text)(self._space, self._memory, self._n))


@read_from_shared_memory.register(MessageSpace)
def _view(space: MessageSpace, shared_memory: Any, n: int = 1) -> Any:
    return _SharedMessages(space, shared_memory, n)


class NoAction(dict[str, Any]):
    """The `info` of a reply that is asked for again. Its `action` reads as None, which a vector env could not merge."""

    def __missing__(self, key: str) -> None:
        if key != "action":
            raise KeyError(key)
