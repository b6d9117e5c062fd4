"""The wording and the layout of each part of a scorecard, written once for every rendering."""
