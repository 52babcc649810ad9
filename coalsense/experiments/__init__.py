"""Making runs: one, a sweep, stress, and the paper's figures."""
