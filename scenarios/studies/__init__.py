"""Many simulations at once: comparisons of policies, and stress tests."""
