"""The public face of a computed law."""
