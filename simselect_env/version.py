"""The number of this release. `pyproject.toml` reads it from here, and so does all that records it."""

__version__ = "0.2.0"
