"""The laws of single particles, densities and currents, without the joint law."""
