"""What a process of our own does first."""

import gc


def collect_garbage_seldom() -> None:
    """Importing numba, SciPy or PyTorch makes a million lasting objects. By default Python keeps searching them."""
    gc.set_threshold(50_000)
