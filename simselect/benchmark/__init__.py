"""The benchmark protocol: suites, runs, results, the leaderboard and the report."""
