"""One reader for each format, and the writers of model files."""
