"""The four ways to run a scenario."""
