"""The harness plane: reliable, unmetered links between the emulator and each other node."""
