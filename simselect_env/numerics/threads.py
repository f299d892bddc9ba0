"""How many threads share work that compiled code does."""

import os

_MOST = 8


def thread_count() -> int:
    """One for each core, up to 8, and no more than `OMP_NUM_THREADS` if that is a positive number."""
    most, allowed = min(os.cpu_count() or 1, _MOST), os.environ.get("OMP_NUM_THREADS", "")
    return min(most, int(allowed)) if allowed.isdecimal() and int(allowed) > 0 else most
