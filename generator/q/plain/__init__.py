"""The plain engine's way to Q. It needs only a rule's `jumps`, so it serves every rule."""
