"""The steps of `read_data`, and the one rule that they follow.

The user's flags and our own header decide first. Then the cells decide: a heading may bear out what they show, but no
row or column of numbers is left out for its name alone. Two likely readings are refused, with the flag that settles
them. Whatever is left out or doubted gets a warning.

| Step | Module |
|---|---|
| a source's rows of cells | `sources`, `workbook` |
| the table in them, below its header | `header`, `table` |
| less its means and totals | `summaries` |
| which columns hold what | `layout`, on `hints`, `roles`, `design_columns` and `wide` |
| each design's results | `collecting`, `numbers` |
"""
