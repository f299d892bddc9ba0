import itertools

import pytest

from simselect.live import data_file
from simselect.live.reading.flags import from_words
from simselect.live.reading.guessing import guess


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


GUESSES = ["find_delimiter", "find_header", "_with_workings_skipped", "_rows_to_skip", "find_layout", "find_decimal"]


@pytest.fixture(autouse=True, scope="module")
def every_guess_is_whole():
    """On every table that a test reads: given the words of the guess, nothing is guessed, and the flags stay the same.

    The second step sees only the table and the flags, so it then reads the same results.
    """

    def guess_twice(opened, given, one_of_several, notes):
        flags = guess.guess_flags(opened, given, one_of_several, notes)
        with pytest.MonkeyPatch.context() as patch:
            for name in GUESSES if flags.gives_layout else ():  # a table with no results yet has no layout
                patch.setattr(guess, name, lambda *_, name=name: pytest.fail(f"{name} ran, despite {flags.words()}"))
            again = guess.guess_flags(opened, from_words(flags.words())[0], one_of_several, [])
        assert again == flags
        return flags

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(data_file, "guess_flags", guess_twice)
        yield
