import itertools

import pytest


@pytest.fixture
def breaking():
    """Wrap a simulator, so that it raises once `count` calls have gone well."""

    def wrap(simulator, count, error=RuntimeError):
        calls = itertools.count()

        def failing(index, rng):
            if next(calls) == count:
                raise error
            return simulator(index, rng)

        return failing

    return wrap
