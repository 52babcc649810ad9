"""Images, Compose and stack files, and the Docker command line."""
