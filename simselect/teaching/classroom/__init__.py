"""A class plays in the browser: `game_page` writes what the students play, and `debrief` scores their codes.

| Module | Holds |
|---|---|
| `rules` | what fixes a game, and how its story is told |
| `states` | every state that a round can reach, worked out by the engine |
| `codes` | the code that a student hands in |
| `pages` | the HTML that both pages share |
"""
