"""Studies: each computes figures that the docs quote, and each has a command."""
