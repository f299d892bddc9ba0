"""A class plays in the browser: `game_page` writes what the students play, and `debrief` scores their codes.

| Module | Holds |
|---|---|
| `rules` | what fixes a game, and how its story is told |
| `checks` | what the teacher is told of a game's length and its draws |
| `pricing` | what each move gives up |
| `states` | every state that a round can reach, worked out by the engine |
| `codes` | the code that a student hands in |
| `inbox`, `collecting` | the texts in mail, workbooks and zips; which of their codes count |
| `decisions_csv` | a row for each decision |
| `pages` | the HTML that both pages share |
"""
