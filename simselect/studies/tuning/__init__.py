"""The searches that set the baselines' constants, and the check of the agents against the library's defaults."""
