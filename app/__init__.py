"""Blindmeter: third-party blind testing of building-energy baseline software."""

__version__ = "1.1.0"
