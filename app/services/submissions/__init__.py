"""A vendor's way through a round: what it is shown, what it sends, and the scoring of that."""
