"""Checking a candidate from its files on disk, and making those files the certificate."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, NamedTuple

from barricert_checker import Result, Settings
from barricert_checker.proving import PRECISION, annotated, decide_in_time, weakening
from barricert_formats import Problem, Proof
from barricert_formats.reading import read_network, read_problem
from barricert_formats.store import (
    ATTEMPT,
    BARRIER,
    CONTROLLER,
    PROBLEM,
    PROOF,
    Certificate,
    commit,
    discard,
    dump_proof,
    staged,
)
from barricert_trainer.export_check import disagreement
from barricert_trainer.methods.candidate import Candidate, Request
from barricert_trainer.options import Options

if TYPE_CHECKING:
    from barricert_trainer.simulation.falsify import Trajectory

_CHECK_SHARE = 0.8  # of the time left, so that a check that stalls leaves some for a wider margin
_TUBE_SHARE = 0.95  # and the rest is for the search for an unsafe run
_LEAST_CHECK = 1.0  # seconds, for a candidate that comes just in time


class Outcome(NamedTuple):
    result: Result
    written: Path | None  # the certificate, or the attempt
    onnx: bytes | None  # the barrier, or the best candidate
    controller: bytes | None = None


class Proved(NamedTuple):
    candidate: Candidate
    result: Result
    certificate: Certificate
    proof: Proof
    stage: Path  # holds the files that were checked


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
    checked: set[object] = field(default_factory=set)
    best: Candidate | None = None
    proved: Proved | None = None
    trajectory: "Trajectory | None" = None
    objection: str | None = None  # to the last candidate whose loss was zero
    tube: Result | None = None  # of the search for one, if that failed
    ended_early: bool = False
    checking: float = 0.0  # seconds

    def settings(self, seconds: float) -> Settings:
        return Settings(all_time=self.options.all_time, arithmetic=self.options.arithmetic, time_limit=seconds)


def networks(candidate: Candidate) -> dict[str, bytes]:
    """By the names of their files."""
    return {name: data for name, data in ((BARRIER, candidate.onnx), (CONTROLLER, candidate.controller)) if data}


def check(run: Run, candidate: Candidate, request: Request) -> bool:
    """Whether the candidate is proved. Otherwise the run notes why not."""
    files, key = networks(candidate), (candidate.onnx, candidate.controller, candidate.descent)
    if key in run.checked:  # a method may repeat its best
        return False
    run.checked.add(key)
    run.say(f"checking {candidate.training.network}")
    with ExitStack() as stack:
        stage = stack.enter_context(staged(run.folder, {**run.problem.files, **files}))
        for name, evaluate in ((BARRIER, candidate.evaluate), (CONTROLLER, candidate.control)):
            if evaluate and (mismatch := disagreement(stage / name, evaluate, run.problem)):
                run.objection = f"onnxruntime's value of its export differs from the trainer's: {mismatch}"
                return False
        began = monotonic()
        try:
            certificate = _staged_certificate(run, candidate, stage)
            seconds = (_CHECK_SHARE if files else _TUBE_SHARE) * (request.deadline - began)
            settings = run.settings(max(seconds, _LEAST_CHECK))
            result, proof = decide_in_time(certificate, settings, request.executor, run.say, screened=True)
        finally:
            run.checking += monotonic() - began
        if proof is not None and result.proved:
            run.stages.push(stack.pop_all())
            run.proved = Proved(candidate, result, certificate, proof, stage)
        elif files:
            run.objection = result.reason
        else:
            run.tube = result
    return run.proved is not None


def certify(run: Run, proved: Proved) -> Outcome:
    candidate, certificate = proved.candidate, proved.certificate
    # The checker's warnings are remarks on the hint, which is no business of the user's.
    result = replace(proved.result, training=candidate.training if candidate.onnx else None, warnings=())
    result = annotated(result, run.problem, run.warnings, certificate)
    proof = dump_proof(replace(proved.proof, digests=certificate.digests()))
    notes = [*weakening(run.folder, result), *commit(proved.stage, run.folder, {PROOF: proof})]
    discard(run.folder / ATTEMPT)
    result = replace(result, warnings=(*result.warnings, *notes))
    return Outcome(result, run.folder, candidate.onnx, candidate.controller)


def _staged_certificate(run: Run, candidate: Candidate, stage: Path) -> Certificate:
    read = {name: read_network(stage / name) for name in networks(candidate)}
    hinted = candidate.trees or candidate.descent
    hint = Proof(PRECISION, {}, candidate.trees, candidate.descent) if hinted else candidate.proof
    return Certificate(_read_back(run, stage), read.get(BARRIER), hint, controller=read.get(CONTROLLER))


def _read_back(run: Run, stage: Path) -> Problem:
    """The staged problem, with messages that point into the user's own file. The same bytes need no second parse."""
    original = run.problem
    if run.verbatim and all((stage / name).read_bytes() == data for name, data in original.files.items()):
        return original
    copy = read_problem(stage / PROBLEM)
    initial = tuple(replace(a, place=b.place) for a, b in zip(copy.initial, original.initial, strict=True))
    unsafe = tuple(replace(a, place=b.place) for a, b in zip(copy.unsafe, original.unsafe, strict=True))
    return replace(copy, source=original.source, initial=initial, unsafe=unsafe)
