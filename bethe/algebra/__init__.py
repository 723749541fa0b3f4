"""The amplitudes and the relations behind the Bethe ansatz, in exact arithmetic."""
