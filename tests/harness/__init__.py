"""Servers, installations and API clients that the tests and the speed benchmarks start."""
