"""Policies side by side, on the same arrivals and failures."""
