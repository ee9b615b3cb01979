"""The trainer. It has no public names of its own: use `barricert.train`."""

__all__: list[str] = []
