"""Models that were trained elsewhere: opening their files, and working out what they observed."""
