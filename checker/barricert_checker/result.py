"""What `train` and `check` answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Counterexample:
    """Where a condition fails, or where an unsafe trajectory starts."""

    condition: str  # initial, unsafe, flow, boundary or trajectory
    state: Mapping[str, float]  # rounded, for reading
    witness: tuple[Mapping[str, str], ...] = ()  # the points that the kernel confirmed, as exact fractions
    disturbance: Mapping[str, float] | None = None
    values: Mapping[str, float] = field(default_factory=dict)  # such as B and dB/dt at the state
    time: float | None = None  # when the trajectory enters the unsafe set


@dataclass(frozen=True)
class Training:
    """The attempt that gave the barrier. The losses are set-based."""

    network: str
    steps: int
    first_loss: float | None
    last_loss: float | None


@dataclass(frozen=True, kw_only=True)
class Result:
    problem: str | None
    verdict: str  # proved, refuted, unsafe, unknown or error
    scope: str | None = None  # while-in-domain or all-time
    proof: str | None = None  # replayed or searched
    cells: int = 0
    seconds: Mapping[str, float] = field(default_factory=dict)
    training: Training | None = None
    z3: Mapping[str, str] | None = None
    counterexample: Counterexample | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    margins: Mapping[str, float] = field(default_factory=dict)  # by condition, the least room that a leaf had
