"""A scorecard as a file: JSON, HTML or PDF."""
