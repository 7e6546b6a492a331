"""Completion dates, from simulated futures that start in the lab's present state."""
