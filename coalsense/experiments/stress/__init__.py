"""Finding a failure, and shrinking it to its cause."""
