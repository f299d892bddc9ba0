"""What the numerical code stands on: array types, compiling, and keyed noise."""
