"""Speed and scale. Each figure is a median of repeats, beside a baseline from the same run."""
