"""A tube of forward sets, as the hints from which the kernel builds it again."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tube:
    pass
