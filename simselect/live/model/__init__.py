"""What `select` and `advise` believe when they are given no σ and no prior, and how they act on it.

    result = the design's mean + a shock that its replication shares + the design's own noise

| Step | Modules |
|---|---|
| Estimate each mean and its error from the results alone | `sample`, `noise`, `evidence`, `shocks` |
| Set aside the hopeless designs, and estimate the rest again | `screening` |
| Add a prior that lets designs inform each other | `exchangeable` or `gaussian_process`, joined in `posterior` |
| Say what to simulate, and when to stop | `first_stage`, and `contests` on `beliefs` and `terms` |
| Say what is at risk, and what going on is worth | `value_of_information` |

Four properties hold: a hopeless design does not change the advice on the others; a design that is clearly ahead is not
shrunk into the crowd; order does not matter; and with one or two designs the risk is about that of Student's t.

All is NumPy, so nothing waits for a compiler.
"""
