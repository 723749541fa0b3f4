"""The stationary law of a finite chain: in floats with a proven bound, or in Fractions."""
