"""All evolution and linear algebra on the generator Q. Nothing here is public."""

__all__: list[str] = []
