"""The ways in which an attempt at a proof can end early."""

from barricert_checker.result import Counterexample


class Stuck(Exception):
    """Neither the obligation nor its opposite could be shown. The message says where, and what to try."""


class Refuted(Exception):
    """The kernel confirmed a counterexample. `tie` names its obligation, if that fails only by being strict."""

    def __init__(self, reason: str, counterexample: Counterexample, tie: str | None = None) -> None:
        super().__init__(reason)
        self.counterexample, self.tie = counterexample, tie


class Rounding(Exception):
    """A leaf needs this higher precision."""

    def __init__(self, precision: int) -> None:
        self.precision = precision
