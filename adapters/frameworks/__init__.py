"""Adapters to other optimization frameworks, one module each.

Import the module that you need. Its framework is an extra, and is not loaded before then.
"""
