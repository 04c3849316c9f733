"""``epiproof audit``: plant one fault at a time, and see which verdicts change."""
