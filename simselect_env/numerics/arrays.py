"""The types of arrays, and a quick copy of records."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Observation = NDArray[np.float32]  # one, or a row for each episode
Record = np.void  # one element of a structured array. `engine/records.py` lists the fields
Records = NDArray[np.void]


def as_bytes(records: Records) -> Records:
    """A view that is quick to copy from and to. NumPy would copy records field by field, which is far slower."""
    return records.view(f"V{records.itemsize}")
