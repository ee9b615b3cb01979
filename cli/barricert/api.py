"""What the commands do, as functions. They print nothing, and raise InputError for bad input."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Literal

from barricert.barrier import Barrier, Controller
from barricert_checker import Result as _Verdict
from barricert_checker import Settings
from barricert_formats import InputError, Problem
from barricert_formats.reading import read_formula, read_problem

if TYPE_CHECKING:
    import onnx
    import sympy
    import torch

    from barricert_formats.store import Certificate

Place = str | os.PathLike[str]
_Loaded = tuple["Certificate", Barrier | None, Controller | None]


@dataclass(frozen=True, kw_only=True)
class Result(_Verdict):
    """A verdict, with the fields that --json prints, and the networks that were checked or trained."""

    barrier: Barrier | None = field(default=None, compare=False, repr=False)
    controller: Controller | None = field(default=None, compare=False, repr=False)


def load_problem(path: Place) -> Problem:
    """Read a problem file, or the problem of a certificate's folder."""
    from barricert_formats.store import problem_path

    return read_problem(problem_path(_path(path, "path")))


def import_problem(
    path: Place, config: Place | None = None, *, input_range: tuple[float | str, float | str] | None = None
) -> Problem:
    """Convert a FOSSIL configuration, or a SpaceEx model with its .cfg. What had to be chosen is in its `warnings`."""
    from barricert.importing import convert_file
    from barricert_formats.reading import parse_problem

    text, notes = convert_file(_path(path, "path"), _optional_path(config, "config"), input_range)
    problem = parse_problem(text)
    return replace(problem, warnings=(*notes, *problem.warnings))


def load_barrier(path: Place) -> Barrier:
    """Read an ONNX file, or the barrier of a certificate's folder. Nothing is checked."""
    from barricert_formats.reading import self_contained
    from barricert_formats.store import barrier_path

    file = barrier_path(_path(path, "path"))
    return Barrier(self_contained(file), str(file))


def train(
    problem: Problem | Place,
    output: Place | None = None,
    *,
    seed: int = 0,
    time_limit: float = 60.0,
    all_time: bool = False,
    start: Place | None = None,
    hidden: Iterable[int] | int | str | None = None,
    activation: str | None = None,
    warm_start: bool = True,
    method: Literal["default", "paper"] = "default",
    learning_rate: float | None = None,
    beta1: float | None = None,
    zero_level: str | None = None,
    epochs: int | None = None,
    arithmetic: Literal["batched", "mpmath"] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Find a barrier, check it, and write the certificate to the folder `output`, if there is one.

    The keywords are the flags of `barricert train`, with `start` for --from. `progress` is given one line at a time.
    """
    from tempfile import TemporaryDirectory

    from barricert_trainer import Options
    from barricert_trainer import train as train_into

    options = Options(
        seed=seed,
        time_limit=time_limit,
        all_time=all_time,
        hidden=_widths(hidden),
        activation=activation,
        warm_start=warm_start,
        method=method,
        learning_rate=learning_rate,
        beta1=beta1,
        zero_level=zero_level,
        epochs=epochs,
        arithmetic=arithmetic,
        jobs=jobs,
        scheduler=scheduler,
    )
    source = problem if isinstance(problem, Problem) else _path(problem, "problem")
    with _one_thread(), ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory())) if output is None else _path(output, "output")
        outcome = train_into(source, folder, options, _optional_path(start, "start"), progress)
    barrier = Barrier(outcome.onnx) if outcome.onnx else None
    controller = Controller(outcome.controller, "controller") if outcome.controller else None
    return Result(**vars(outcome.result), barrier=barrier, controller=controller)


def check(
    problem: Problem | Place,
    barrier: "Barrier | Place | bytes | onnx.ModelProto | torch.nn.Module | sympy.Expr | None" = None,
    *,
    proof: Place | None = None,
    save_proof: Place | None = None,
    replay_only: bool = False,
    all_time: bool = False,
    z3: bool = False,
    precision: int | None = None,
    time_limit: float = 600.0,
    arithmetic: Literal["batched", "mpmath"] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Check a barrier against a problem, or with no barrier, the certificate in the folder `problem`.

    The keywords are the flags of `barricert check`. A torch module is exported, and the verdict is on that export.
    A string that names no file is a formula, and so is a SymPy expression.
    """
    from barricert_checker.proving import check_and_save
    from barricert_formats.store import with_proof

    settings = Settings(
        replay_only=replay_only,
        all_time=all_time,
        z3=z3,
        precision=precision,
        time_limit=time_limit,
        arithmetic=arithmetic,
        jobs=jobs,
        scheduler=scheduler,
    )
    with _one_thread():
        began, given = monotonic(), _optional_path(proof, "proof")
        certificate, checked, controller = _folder(problem, given) if barrier is None else _pair(problem, barrier)
        certificate = certificate if barrier is None else with_proof(certificate, given)
        result = check_and_save(certificate, settings, _optional_path(save_proof, "save_proof"), progress)
        result = replace(result, seconds={"train": 0.0, "check": monotonic() - began})
    return Result(**vars(result), barrier=checked, controller=controller)


def _folder(source: object, proof: Path | None) -> _Loaded:
    from barricert_formats.reading import self_contained
    from barricert_formats.store import (
        CONTROLLER,
        Certificate,
        current,
        is_timed,
        read_certificate,
        with_proof,
    )

    if isinstance(source, Problem) and is_timed(source):
        return with_proof(Certificate(source, None), proof), None, None
    if isinstance(source, Problem):
        raise InputError("check: a problem alone cannot be checked. Give a barrier too, or call train")
    folder = _path(source, "problem")
    certificate, path = read_certificate(folder, proof), current(folder) / CONTROLLER
    controller = Controller(self_contained(path), str(path)) if certificate.controller else None
    return certificate, load_barrier(folder) if certificate.network else None, controller


def _pair(source: Problem | Place, model: object) -> _Loaded:
    from barricert.models import read_model
    from barricert_formats.store import Certificate

    problem = source if isinstance(source, Problem) else load_problem(_path(source, "problem"))
    if isinstance(model, Barrier) and not model.onnx:
        return Certificate(problem, model._network), model, None
    if (text := _formula(model)) is None:
        network, barrier = read_model(model, problem)
    else:
        network = read_formula(text, problem)
        barrier = Barrier(b"", "formula", network)
    return Certificate(problem, network), barrier, None


def _formula(model: object) -> str | None:
    if "sympy" in sys.modules and isinstance(model, sys.modules["sympy"].Basic):
        from barricert.symbolic import formula

        return formula(model)
    return (
        model if isinstance(model, str) and not model.lower().endswith(".onnx") and not os.path.exists(model) else None
    )


def _widths(hidden: Iterable[int] | int | str | None) -> tuple[int, ...] | None:
    from barricert_trainer import parse_hidden

    if hidden is None:
        return None
    return tuple(hidden) if isinstance(hidden, Iterable) and not isinstance(hidden, str) else parse_hidden(str(hidden))


def _path(value: object, argument: str) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "":
        raise InputError(f"{argument}: expected a path, and got {repr(value)[:60]}")
    return Path(value)


def _optional_path(value: object, argument: str) -> Path | None:
    return None if value is None else _path(value, argument)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Threads only slow matrices this small, and would let the number of cores change a seed's certificate."""
    import numpy  # noqa: F401  (only a library that is loaded can be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
