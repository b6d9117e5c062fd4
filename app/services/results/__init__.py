"""What comes of a round: summaries, scorecards and the auditor's bundle."""
