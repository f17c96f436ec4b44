"""Coordinates, steps and regions in a space. Nothing here knows of results."""
