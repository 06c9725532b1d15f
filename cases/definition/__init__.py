"""The case file: its keys, its reader and its checks."""
