"""Real simulators and real data.

| To | Start at |
|---|---|
| decide with a simulator, knowing no σ or prior | `selection`, which rests on `planner`, `model/` and `workers` |
| follow a policy on a problem | `session`; `pilot` fits the problem |
| advise from results | `advice`, with `next_step`, `cautions`, `answer`, `summary` and `posterior_plot` |
| read a table | `data_file`, which rests on `reading/` |
| keep results through a crash | `record` and `log`; `processes` ends what the workers started |
"""
