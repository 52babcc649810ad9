"""The paper's mathematics as pure functions, its baselines, and Algorithm 2. Internal."""
