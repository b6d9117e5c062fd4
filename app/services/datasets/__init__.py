"""Meter data, from its upload to a dataset of buildings."""
