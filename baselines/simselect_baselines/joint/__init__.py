"""Optima for more than one alternative, by backward induction on the joint state."""
