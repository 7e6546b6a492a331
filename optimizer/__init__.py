"""Scheduling methods and their solvers. Each takes a snapshot and returns a schedule."""
