"""`admin doctor`: try each configured part for real, change nothing lasting, and say what to do."""
