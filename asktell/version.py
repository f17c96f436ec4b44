"""The package's version, which setup.cfg reads."""

VERSION = "0.1.0"
