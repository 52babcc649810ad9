"""Runs a Plan: the four engines, and container files. Internal."""
