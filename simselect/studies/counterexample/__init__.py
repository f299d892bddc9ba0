"""Why no index policy is optimal: the Glazebrook counterexample, in four parts."""
