"""exp(tQ)v for a generator Q. Nothing here knows of particles, and nothing here is public."""

__all__: list[str] = []
