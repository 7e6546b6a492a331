"""One simulation or one solve, and its folder."""
