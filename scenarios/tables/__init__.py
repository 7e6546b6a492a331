"""Tables as people save them, and tables that keep text as text."""
