"""Searches over spaces too large to list."""
