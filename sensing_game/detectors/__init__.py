"""The energy detector under each law: from a miss probability to a threshold, and back."""
