"""One secondary user: its protocol, PU guard, simulated radio and process. Internal."""
