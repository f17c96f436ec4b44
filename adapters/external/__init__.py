"""Simulators that are other programs: running one, and the messages of `serve`."""

from asktell.adapters.external.program import Program

__all__ = ["Program"]
