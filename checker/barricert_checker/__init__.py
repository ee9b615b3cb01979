"""The checker. Its public face is the command `barricert-check`; from Python, use `barricert.check`."""

__all__: list[str] = []
