"""Keeps each SU's copy of a user's code apart: its import, generators, output and time limit."""
