"""Guess the flags that the user left out. Nothing here reads a result: all that it decides goes into `Flags`.

A flag that was given is never guessed. For the rest the cells decide: a heading may bear out what they show, but no
row or column of numbers is left out for its name alone. The order of the rows of results plays no part. Two likely
readings are refused, with the flag that settles them. Whatever is left out or doubted gets a warning.

| Guess, in the order of `guess.guess_flags` | Module |
|---|---|
| `--delimiter` | `delimiter` |
| `--header-row`, `--row-names` | `header` |
| `--skip-columns`, for workings beside the results | `margins` |
| `--skip-rows` | `margins` for units and remarks, `summaries` for means and totals |
| which columns hold what | `shape`, on `hints`, `roles`, `design_columns` and `wide` |
| `--decimal` | `decimal` |

`other_shapes` refuses the tables that would be misread as one of ours.
"""
