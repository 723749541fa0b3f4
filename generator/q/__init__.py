"""The generator Q: its jumps on a space, assembled or matrix-free."""
