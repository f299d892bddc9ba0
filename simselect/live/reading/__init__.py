"""The two steps of `read_data`: `guessing` fills in the flags that were not given, and the rest reads by flags alone.

| Step | Modules | Flags |
|---|---|---|
| what the user, or the guess, says | `flags` | |
| a source's rows of cells | `parts`, `sources`, `workbook` | `--sheet`, `--delimiter`, `--runs-in` |
| the table in them | `table`, `cutting` | `--header-row`, `--skip-rows`, `--where`, `--skip-columns` |
| which columns hold what | `layout` | `--designs-in`, `--alternative`, `--value`, `--replication` |
| each design's results | `collecting`, `numbers` | `--decimal` |
| doubts that only several files together can raise | `pooling` | |
"""
