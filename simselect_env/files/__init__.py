"""Reading files as people save them, and writing files that a kill cannot spoil."""

from simselect_env.files.reading import read_text
from simselect_env.files.toml import read_keys
from simselect_env.files.writing import replacing, write_text, write_together

__all__ = ["read_keys", "read_text", "replacing", "write_text", "write_together"]
