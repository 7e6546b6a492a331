"""Scheduling by playing the known work forward: the rules, `lookahead` and the search they share."""
