"""A computed law, and what can be asked of it."""
