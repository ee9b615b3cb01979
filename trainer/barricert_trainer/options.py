"""What a user may choose about training."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

from barricert_checker import require_arithmetic, require_seconds, require_whole
from barricert_formats import InputError

ACTIVATIONS = ("tanh", "sigmoid", "sin", "square", "relu", "softplus")
METHODS = ("default", "paper")
MAX_LAYERS = 16
MAX_WEIGHTS = 250_000  # between hidden layers
MAX_WIDTH = 1024


@dataclass(frozen=True, kw_only=True)
class Options:
    """None leaves a choice to the method. Making one raises InputError if it makes no sense."""

    seed: int = 0
    time_limit: float = 60.0
    all_time: bool = False
    hidden: tuple[int, ...] | None = None  # () is no hidden layer
    activation: str | None = None
    warm_start: bool = True
    method: str = "default"
    learning_rate: float | None = None
    beta1: float | None = None
    zero_level: str | None = None
    epochs: int | None = None
    arithmetic: str | None = None
    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", require_whole("--seed", self.seed, 0, 2**32 - 1))
        object.__setattr__(self, "time_limit", require_seconds(self.time_limit))
        require_arithmetic(self.arithmetic)
        _require_one_of("--method", self.method, METHODS)
        if self.activation is not None:
            _require_one_of("--activation", self.activation, ACTIVATIONS)
        if self.hidden is not None:
            object.__setattr__(self, "hidden", _widths(self.hidden))
        if self.epochs is not None:
            require_whole("--epochs", self.epochs, 1, 10**9)
        if self.learning_rate is not None and not 0 < self.learning_rate < math.inf:
            raise InputError(f"--learning-rate: {self.learning_rate} is not a positive number. Try 0.01")
        if self.beta1 is not None and not 0 <= self.beta1 < 1:
            raise InputError(f"--beta1: {self.beta1} is not at least 0 and below 1. Try 0.9")
        if self.zero_level is not None:
            _require_zero_level(self.zero_level, self.method)


def parse_hidden(text: str) -> tuple[int, ...]:
    """Read widths such as `8,8`, `8x8` or `[8, 8]`, or `none`."""
    bare = text.strip().strip("[]()").lower()
    if bare in ("none", "0"):
        return ()
    widths = re.split(r"\s*[,x ]\s*", bare.rstrip(","))
    if not all(re.fullmatch(r"[0-9]{1,9}", width) for width in widths):
        raise InputError(f"--hidden: cannot read {text!r}. Give the layers' widths, such as 8 or 8,8, or none")
    return tuple(map(int, widths))


def _widths(hidden: tuple[int, ...]) -> tuple[int, ...]:
    widths = tuple(require_whole("--hidden", width, 1, MAX_WIDTH) for width in hidden)
    if len(widths) > MAX_LAYERS or sum(a * b for a, b in pairwise(widths)) > MAX_WEIGHTS:
        raise InputError(
            f"--hidden: the limits are {MAX_LAYERS} layers and {MAX_WEIGHTS:,} weights. Small networks do best: try 8,8"
        )
    return widths


def _require_one_of(flag: str, name: str, known: tuple[str, ...]) -> None:
    if name not in known:
        raise InputError(f"{flag}: unknown name {name!r}. Choose one of {', '.join(known)}")


def _require_zero_level(text: str, method: str) -> None:
    if method != "paper":
        raise InputError("--zero-level sets the splitting of the paper's method. Add --method paper, or leave it out")
    if not re.fullmatch(r"[0-9]{1,4}-[0-9]{1,4}-([0-9]{1,4}|n)", text):
        raise InputError(f"--zero-level: cannot read {text!r}. Give three parts, such as 2-8-n or 1-4-2")
