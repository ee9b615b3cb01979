"""What `train` and `check` answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from typing import Any

from barricert_formats import InputError, printable

FAULT = 4  # the exit code of a fault in barricert itself
_EXIT_CODES = {"proved": 0, "refuted": 1, "unsafe": 1, "error": 2, "unknown": 3}
# What a proof of each scope proves too.
_IMPLIED = {
    "while-in-domain": (),
    "until-horizon": (),
    "reach": (),
    "all-time": ("while-in-domain", "until-horizon"),
    "reach-and-stay": ("while-in-domain", "until-horizon", "reach", "all-time"),
}
SCOPES = tuple(_IMPLIED)


@dataclass(frozen=True)
class Counterexample:
    """Where a condition fails, or where an unsafe trajectory starts."""

    condition: str  # initial, unsafe, flow, boundary or trajectory
    state: Mapping[str, float]  # rounded, for reading
    witness: tuple[Mapping[str, str], ...] = ()  # the points that the kernel confirmed, as exact fractions
    disturbance: Mapping[str, float] | None = None
    values: Mapping[str, float] = field(default_factory=dict)  # such as B and dB/dt at the state
    time: float | None = None  # when the trajectory enters the unsafe set
    mode: str | None = None
    confirmed: bool | None = None  # of a trajectory: whether the kernel has shown that it enters the unsafe set


@dataclass(frozen=True)
class Escape:
    """A simulated run that leaves the domain, of which a proof within the domain says nothing from then on."""

    state: Mapping[str, float]  # its start
    time: float  # at which it leaves
    then_unsafe: bool  # whether it goes on to meet an unsafe set's conditions
    through: str = ""  # the face, such as "omega = 0.5"
    advice: str = ""  # which side of the domain to move, and which way


@dataclass(frozen=True)
class Training:
    """The attempt that gave the barrier. The losses are set-based."""

    network: str
    steps: int
    first_loss: float | None
    last_loss: float | None


@dataclass(frozen=True, kw_only=True)
class Result:
    """A verdict, and what stands behind it."""

    problem: str | None
    verdict: str  # proved, refuted, unsafe, unknown or error
    scope: str | None = None  # while-in-domain, all-time, until-horizon, reach or reach-and-stay
    proof: str | None = None  # replayed or searched
    cells: int = 0
    seconds: Mapping[str, float] = field(default_factory=dict)
    training: Training | None = None
    z3: Mapping[str, str] | None = None
    counterexample: Counterexample | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    margins: Mapping[str, float] = field(default_factory=dict)  # by condition, the least room that a leaf had
    arithmetic: str | None = None  # mpmath or batched
    kind: str | None = None  # of the proof: barrier or tube
    escape: Escape | None = None
    formula: str | None = None  # the barrier, if it is short enough to read
    control: str | None = None  # exists or written
    laws: Mapping[str, str] | None = None  # by input, the written controller, if it is short enough to read
    time_bound: float | None = None  # until every run is in the goal
    horizon: float | None = None
    safe_until: float | None = None  # with a horizon and no proof, the time up to which safety was shown
    remarks: tuple[str, ...] = ()  # what qualifies the verdict, and so stands beside it
    fault: bool = False  # whether an error is barricert's own

    @property
    def proved(self) -> bool:
        return self.verdict == "proved"

    def __bool__(self) -> bool:
        """Only a proof is true, so that `assert check(...)` can fail."""
        return self.proved

    @property
    def exit_code(self) -> int:
        return FAULT if self.fault else _EXIT_CODES[self.verdict]

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints. A number that JSON cannot hold becomes None."""
        told = {name: getattr(self, name) for name in Result.__dataclass_fields__ if name not in ("margins", "fault")}
        told["seconds"] = {part: round(self.seconds.get(part, 0.0), 6) for part in ("train", "check")}
        told["escape"] = self.escape and {key: vars(self.escape)[key] for key in ("state", "time", "then_unsafe")}
        return _plain({"format": 1, **told})


def covers(scope: str, other: str) -> bool:
    return other in (scope, *_IMPLIED[scope])


def failure(error: BaseException, problem: str | None = None) -> Result:
    """Any exception but InputError is barricert's own fault."""
    if isinstance(error, InputError):
        return Result(problem=problem, verdict="error", reason=printable(str(error)))
    reason = f"a fault in barricert itself ({type(error).__name__}: {error}). Please report it, with the input files"
    return Result(problem=problem, verdict="error", reason=reason, fault=True)


def _plain(value: Any) -> Any:
    value = vars(value) if is_dataclass(value) else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if hasattr(value, "item"):  # a numpy scalar
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
