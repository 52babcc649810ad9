"""Predicted against measured overhead."""
