"""The metrics of one prediction for one building."""
