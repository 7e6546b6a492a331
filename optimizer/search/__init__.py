"""Shortest makespan by removing and reinserting orders, without a solver."""
