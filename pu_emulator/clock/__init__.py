"""The slot clock, and its connections to the real nodes."""
