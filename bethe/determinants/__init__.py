"""The laws of some of many particles of one species, as determinants in ball arithmetic."""
