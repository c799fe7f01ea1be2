"""The frozen Robot. Nothing here reads a file."""
