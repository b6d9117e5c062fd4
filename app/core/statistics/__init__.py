"""From the scores of many buildings to estimates, comparisons and judgements."""
