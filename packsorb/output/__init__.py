"""Output folders and their files."""
