"""Score an agent of any framework, in its own loop: `simselect.scoring_env`."""
