"""One scorecard model, rendered as JSON, HTML and PDF."""
