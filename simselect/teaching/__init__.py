"""For a class: `classroom` in the browser, `game` in the terminal, `animation` for slides, and the lessons."""
