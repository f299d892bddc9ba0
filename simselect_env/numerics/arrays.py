"""The types of arrays, and a quick copy of records."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Observation = NDArray[np.float32]  # one, or a row for each episode
Record = np.void  # one element of a structured array. `engine/records.py` lists the fields
Records = NDArray[np.void]


def copy_rows(records: Records, rows: Ints | Flags | slice = slice(None)) -> Records:
    """A copy of these rows. NumPy would copy records field by field, which is far slower than as bytes."""
    chosen = records.view(np.dtype((np.void, records.itemsize)))[rows]
    copied: Records = (chosen.copy() if isinstance(rows, slice) else chosen).view(records.dtype)
    return copied
