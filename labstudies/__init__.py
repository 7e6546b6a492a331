"""Experiments on a simulated lab: runs, solves, comparisons and stress tests, and the folders they fill."""
