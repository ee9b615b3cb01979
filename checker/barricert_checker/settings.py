"""What a user may choose about checking."""

from dataclasses import dataclass
from numbers import Integral, Real

from barricert_formats import InputError, limits

_LONGEST = 1_000_000.0  # seconds. Timers overflow on much more, and eleven days will do for "no limit"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Making one raises InputError if it makes no sense."""

    replay_only: bool = False
    all_time: bool = False
    z3: bool = False
    precision: int | None = None
    arithmetic: str | None = None
    time_limit: float = 600.0
    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "time_limit", require_seconds(self.time_limit))
        require_arithmetic(self.arithmetic)
        if self.precision is not None:
            bits = require_whole("--precision", self.precision, limits.MIN_PRECISION, limits.MAX_PRECISION)
            object.__setattr__(self, "precision", bits)


def require_arithmetic(name: object) -> None:
    if name not in (None, "batched", "mpmath"):
        raise InputError(f"--arithmetic: unknown name {name!r}. Choose batched or mpmath")


def require_seconds(seconds: object) -> float:
    if not isinstance(seconds, Real) or not float(seconds) > 0:
        raise InputError(f"--time-limit: {seconds!r} is not a positive number of seconds. Try 60")
    return min(float(seconds), _LONGEST)


def require_whole(flag: str, value: object, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{flag}: {value!r} is out of range. Give a whole number from {least} to {most}")
    return int(value)
