"""A scorecard's figures and verdict, worked out from a round's scores."""
