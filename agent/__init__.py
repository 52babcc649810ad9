"""One secondary user: what it believes, decides and promises. Internal."""
