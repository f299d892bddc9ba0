"""The one copy of the dynamics, which the scalar env, the vector env, the adapter and the evaluator all run.

Read `records.py` for the data, `dynamics.py` for a step, `rows.py` for endings and restarts, and `episodes.py` for the
object that holds them together.
"""

from simselect_env.engine.episodes import Engine, Outcome

__all__ = ["Engine", "Outcome"]
