"""The two sides of a validation, and their comparison."""
