"""The parts of the readers of users' tables."""
