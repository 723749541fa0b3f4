"""The fast ways to Q, for a rule that declares its `moves`."""
