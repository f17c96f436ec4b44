"""Simulators that are other programs: running one, and the messages of `serve`."""
