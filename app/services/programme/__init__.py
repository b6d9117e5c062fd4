"""Testing vendors again over the years: copies of rounds, templates, requests and each vendor's history."""
