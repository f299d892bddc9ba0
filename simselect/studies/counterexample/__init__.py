"""Why no index policy is optimal, what the Glazebrook counterexample costs, and a search for one to any policy."""
