"""For a class: the game, and animations."""
