"""Measured curves, read from the files of a laboratory."""
