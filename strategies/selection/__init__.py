"""Ranking and selection: spending replications on a finite set of designs."""
