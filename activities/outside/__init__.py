"""The clients for outside systems."""
