"""Lagzi et al.: the multitasking global-event model in continuous time."""
