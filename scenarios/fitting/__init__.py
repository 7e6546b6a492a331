"""A scenario from a step log, with the evidence for each figure."""
