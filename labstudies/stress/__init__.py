"""What breaks first, what hurts most, and what would help."""
