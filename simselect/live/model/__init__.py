"""What `select` and `advise` believe when they are given no σ and no prior, and how they act on it.

    result = the design's mean + a shock that its replication shares + the design's own noise

`evidence` takes the shocks out of the results, and estimates the noise. `beliefs` adds a normal prior that the means
share. `contests` says what to simulate, and when to stop. `outlook` simulates the rest, to tell what it is worth.

All is NumPy, so nothing waits for a compiler. The last axis of an array is the design. Axes before it are episodes:
`select` has none, and `outlook` has one.
"""
