"""Real simulators and real data: run a policy to a decision, fit a problem from pilot runs, and advise."""
