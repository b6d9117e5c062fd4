"""The 95% half-width of a predicted total, for any benchmark."""
