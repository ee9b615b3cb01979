"""Checking a candidate from its files on disk, and making those files the certificate."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

from barricert_checker.proving import PRECISION
from barricert_checker.result import Result
from barricert_checker.settings import Settings
from barricert_checker.verdict import annotated, decide_in_time
from barricert_checker.workers.deadlines import Stopwatch
from barricert_formats.model.problem import Problem
from barricert_formats.model.proof import Proof
from barricert_formats.onnx import read_network
from barricert_formats.problem.reader import read_problem
from barricert_formats.store import staging
from barricert_formats.store.certificate import ATTEMPT, BARRIER, PROBLEM, PROOF, Certificate
from barricert_formats.store.proof_file import dump_proof
from barricert_trainer.export_check import disagreement
from barricert_trainer.methods.candidate import Candidate, Request
from barricert_trainer.options import Options

if TYPE_CHECKING:
    from barricert_trainer.simulation.falsify import Trajectory

_CHECK_SHARE = 0.8  # of the time left, so that a check that stalls leaves some for a wider margin
_LEAST_CHECK = 1.0  # seconds, for a candidate that comes just in time


@dataclass(frozen=True)
class Outcome:
    result: Result
    written: Path | None  # the certificate, or the attempt
    onnx: bytes | None  # the barrier, or the best candidate


@dataclass
class Run:
    """What one training has found so far. It outlasts a method that has to be interrupted."""

    problem: Problem
    folder: Path
    options: Options
    verbatim: bool  # whether the problem was parsed from the very bytes that a certificate holds
    say: Callable[[str], None]
    warnings: list[str]
    stages: ExitStack = field(default_factory=ExitStack)
    checked: set[bytes] = field(default_factory=set)
    best: Candidate | None = None
    proved: tuple[Outcome, Proof, Path] | None = None  # with the stage that holds the files that were checked
    trajectory: "Trajectory | None" = None
    objection: str | None = None  # to the last candidate whose loss was zero
    ended_early: bool = False
    checking: float = 0.0  # seconds


def check(run: Run, candidate: Candidate, request: Request) -> bool:
    """Whether the candidate is proved. Otherwise the run notes why not."""
    if candidate.onnx in run.checked:  # a method may repeat its best
        return False
    run.checked.add(candidate.onnx)
    run.say(f"checking {candidate.training.network}")
    with ExitStack() as stack:
        stage = stack.enter_context(staging.staged(run.folder, {**run.problem.files, BARRIER: candidate.onnx}))
        if mismatch := disagreement(stage / BARRIER, candidate.evaluate, run.problem):
            run.objection = f"onnxruntime's value of its export differs from the trainer's: {mismatch}"
            return False
        with Stopwatch() as watch:
            try:
                hint = Proof(PRECISION, {}, candidate.trees) if candidate.trees else None
                certificate = Certificate(_read_back(run, stage), read_network(stage / BARRIER), hint)
                seconds = max(_CHECK_SHARE * (request.deadline - monotonic()), _LEAST_CHECK)
                settings = Settings(all_time=run.options.all_time, time_limit=seconds)
                result, proof = decide_in_time(certificate, settings, request.executor, run.say, screened=True)
            finally:
                run.checking += watch.seconds()
        if proof is None or not result.proved:
            run.objection = result.reason
            return False
        run.stages.push(stack.pop_all())
        # The warnings are remarks on the hint, which is no business of the user's.
        outcome = Outcome(replace(result, training=candidate.training, warnings=()), run.folder, candidate.onnx)
        run.proved = outcome, replace(proof, digests=certificate.digests()), stage
        return True


def certify(run: Run, proved: tuple[Outcome, Proof, Path]) -> Outcome:
    outcome, proof, stage = proved
    result = annotated(outcome.result, run.problem, run.warnings)
    notes = staging.commit(stage, run.folder, {PROOF: dump_proof(proof)})
    staging.discard(run.folder / ATTEMPT)
    return replace(outcome, result=replace(result, warnings=(*result.warnings, *notes)))


def _read_back(run: Run, stage: Path) -> Problem:
    """The staged problem, with messages that point into the user's own file. The same bytes need no second parse."""
    original = run.problem
    if run.verbatim and all((stage / name).read_bytes() == data for name, data in original.files.items()):
        return original
    copy = read_problem(stage / PROBLEM)
    initial = tuple(replace(a, place=b.place) for a, b in zip(copy.initial, original.initial, strict=True))
    unsafe = tuple(replace(a, place=b.place) for a, b in zip(copy.unsafe, original.unsafe, strict=True))
    return replace(copy, source=original.source, initial=initial, unsafe=unsafe)
