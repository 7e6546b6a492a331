"""Long work that a page starts, carried out in a process of its own."""
