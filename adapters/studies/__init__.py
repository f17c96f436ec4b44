"""Durable studies: a strategy and its replications in one SQLite file."""
