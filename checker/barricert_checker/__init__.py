"""The checker. Its public face is the command `barricert-check`; from Python, use `barricert.check`."""

from barricert_checker.result import FAULT, SCOPES, Counterexample, Escape, Result, Training, covers, failure
from barricert_checker.settings import Settings, require_arithmetic, require_seconds, require_whole

__all__ = [
    "FAULT",
    "SCOPES",
    "Counterexample",
    "Escape",
    "Result",
    "Settings",
    "Training",
    "covers",
    "failure",
    "require_arithmetic",
    "require_seconds",
    "require_whole",
]
