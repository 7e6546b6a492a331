"""Step logs: one row for each sample or order at each step."""
