"""Demand against capacity, worked out without simulating."""
