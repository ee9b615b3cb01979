"""From a problem to a certificate: take a method's candidates until the checker proves one, from the files on disk."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from barricert_checker.proving import PRECISION, screen
from barricert_checker.result import Result
from barricert_checker.settings import Settings
from barricert_checker.verdict import annotated, decide_in_time
from barricert_checker.workers.deadlines import GRACE, Overrun, Stopwatch, interrupt_after
from barricert_checker.workers.jobs import open_executor
from barricert_formats.errors import InputError
from barricert_formats.model.problem import Problem
from barricert_formats.model.proof import Proof
from barricert_formats.onnx import parse_network, read_network, self_contained
from barricert_formats.problem.reader import read_problem
from barricert_formats.store import staging
from barricert_formats.store.certificate import ATTEMPT, BARRIER, PROBLEM, PROOF, TRAJECTORY, Certificate, barrier_path
from barricert_formats.store.proof_file import dump_proof
from barricert_formats.typed.text_file import read_text
from barricert_trainer.export_check import disagreement
from barricert_trainer.methods.candidate import Candidate
from barricert_trainer.options import Options
from barricert_trainer.simulation.efforts import Lookout

if TYPE_CHECKING:
    from barricert_trainer.simulation.falsify import Trajectory

_CHECK_SHARE = 0.8  # of the time left, so that a check that stalls leaves some for a wider margin
_LEAST_CHECK = 1.0  # seconds, for a candidate that comes just in time
_DIAGNOSIS = 1.0  # seconds


@dataclass(frozen=True)
class Outcome:
    result: Result
    written: Path | None  # the certificate, or the attempt
    onnx: bytes | None  # the barrier, or the best candidate


@dataclass(frozen=True)
class _Proved:
    result: Result
    proof: Proof
    onnx: bytes
    stage: Path  # holds the files that were checked


def train(
    source: Problem | Path,
    folder: Path,
    options: Options,
    start: Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> Outcome:
    """Write a certificate to the folder, or failing that what was found to its attempt/."""
    deadline = time.monotonic() + options.time_limit
    with Stopwatch() as watch, ExitStack() as stages:
        run = _Run(source, folder, options, deadline, stages, progress)
        model = None if start is None else _start(start, run.problem, options)
        staging.require_room(folder, run.problem.files, (BARRIER, PROOF))
        with open_executor(options.jobs, options.scheduler) as executor:
            proved = run.search(model, executor)
        outcome = _certify(run, proved) if proved else _record_attempt(run)
        seconds = {"train": watch.seconds() - run.checking, "check": run.checking}
        return replace(outcome, result=replace(outcome.result, seconds=seconds))


class _Run:
    """What one training has found so far. It outlasts a method that has to be interrupted."""

    def __init__(
        self,
        source: Problem | Path,
        folder: Path,
        options: Options,
        deadline: float,
        stages: ExitStack,
        progress: Callable[[str], None] | None,
    ) -> None:
        problem = source if isinstance(source, Problem) else read_problem(source)
        self._verbatim = isinstance(source, Path) and read_text(source)[0].encode() == problem.files[PROBLEM]
        self.problem, self.folder, self.options, self.deadline = problem, folder, options, deadline
        self._stages, self._progress = stages, progress
        self._checked: set[bytes] = set()
        self.warnings = list(problem.warnings)
        self.best: Candidate | None = None
        self.trajectory: Trajectory | None = None
        self.objection: str | None = None  # to the last candidate whose loss was zero
        self.ending = f"no barrier was proved within {options.time_limit:g} s"
        self.checking = 0.0  # seconds

    def search(self, start: bytes | None, executor: Executor | None) -> _Proved | None:
        lookout = Lookout(self.problem, self.options, self.deadline)
        with suppress(Overrun), interrupt_after(self.deadline - time.monotonic() + GRACE):
            self.warnings += screen(self.problem)
            for candidate in self._candidates(start, executor):
                if self.best is None or _loss(candidate) <= _loss(self.best):
                    self.best = candidate
                if _loss(candidate) == 0 and (proved := self._check(candidate, executor)):
                    return proved
                self.say(f"training {candidate.training.network}, least loss {_loss(self.best):.3g}")
                self.trajectory = lookout.look()
                if self.trajectory or time.monotonic() > self.deadline:
                    break
            else:
                if time.monotonic() < self.deadline - 0.1 * self.options.time_limit:
                    self.ending = "training ended with no barrier proved"
            self.say("looking for an unsafe trajectory")
            self.trajectory = self.trajectory or lookout.look(last_chance=True)
        return None

    def say(self, text: str) -> None:
        if self._progress:
            self._progress(text)

    def _candidates(self, start: bytes | None, executor: Executor | None) -> Iterator[Candidate]:
        self.say("training")
        if self.options.method == "paper":
            from barricert_trainer.methods import paper

            yield from paper.candidates(self.problem, self.options, self.deadline)
            return
        from barricert_trainer.methods import schedule

        try:
            yield from schedule.candidates(self.problem, self.options, self.deadline, executor, start)
        except BrokenExecutor as error:
            self.warnings.append(f"{error}, so training went on in this process alone")
            yield from schedule.candidates(self.problem, self.options, self.deadline, None, start)

    def _check(self, candidate: Candidate, executor: Executor | None) -> _Proved | None:
        if candidate.onnx in self._checked:  # a method may repeat its best
            return None
        self._checked.add(candidate.onnx)
        self.say(f"checking {candidate.training.network}")
        with ExitStack() as stack:
            stage = stack.enter_context(staging.staged(self.folder, {**self.problem.files, BARRIER: candidate.onnx}))
            if mismatch := disagreement(stage / BARRIER, candidate.evaluate, self.problem):
                self.objection = f"onnxruntime's value of its export differs from the trainer's: {mismatch}"
                return None
            with Stopwatch() as watch:
                try:
                    result, proof = self._decide(stage, candidate, executor)
                finally:
                    self.checking += watch.seconds()
            if proof is None or not result.proved:
                self.objection = result.reason
                return None
            self._stages.push(stack.pop_all())
            return _Proved(replace(result, training=candidate.training), proof, candidate.onnx, stage)

    def _decide(self, stage: Path, candidate: Candidate, executor: Executor | None) -> tuple[Result, Proof | None]:
        hint = Proof(PRECISION, {}, candidate.trees) if candidate.trees else None
        certificate = Certificate(self._read_back(stage), read_network(stage / BARRIER), hint)
        seconds = max(_CHECK_SHARE * (self.deadline - time.monotonic()), _LEAST_CHECK)
        settings = Settings(all_time=self.options.all_time, time_limit=seconds)
        result, proof = decide_in_time(certificate, settings, executor, self._progress, screened=True)
        # Its warnings are remarks on the hint, which is no business of the user's.
        return replace(result, warnings=()), proof and replace(proof, digests=certificate.digests())

    def _read_back(self, stage: Path) -> Problem:
        """The staged problem. If its files are the very bytes that were parsed before, they need no second parse."""
        problem = self.problem
        if self._verbatim and all((stage / name).read_bytes() == data for name, data in problem.files.items()):
            return problem
        return _placed_as(read_problem(stage / PROBLEM), problem)


def _certify(run: _Run, proved: _Proved) -> Outcome:
    result = annotated(proved.result, run.problem, run.warnings)
    notes = staging.commit(proved.stage, run.folder, {PROOF: dump_proof(proved.proof)})
    staging.discard(run.folder / ATTEMPT)
    return Outcome(replace(result, warnings=(*result.warnings, *notes)), run.folder, proved.onnx)


def _record_attempt(run: _Run) -> Outcome:
    files = dict(run.problem.files)
    if run.trajectory:
        files[TRAJECTORY] = run.trajectory.csv().encode()
        found = run.trajectory.counterexample()
        result = Result(problem=run.problem.name, verdict="unsafe", counterexample=found, reason=run.trajectory.reason)
    else:
        result = Result(problem=run.problem.name, verdict="unknown", reason=_explanation(run))
    if run.best:
        files[BARRIER] = run.best.onnx
        result = replace(result, training=run.best.training)
    written: Path | None = run.folder / ATTEMPT
    try:
        with staging.staged(run.folder, files) as stage:
            run.warnings += staging.commit(stage, run.folder / ATTEMPT, {})
    except InputError as error:  # the verdict matters more than the attempt
        run.warnings.append(f"the attempt was not kept: {error}")
        written = None
    return Outcome(replace(result, warnings=tuple(run.warnings)), written, files.get(BARRIER))


def _explanation(run: _Run) -> str:
    from barricert_trainer.diagnosis.findings import diagnose

    run.say("looking for the cause")
    lines = [f"{run.ending}."]
    with suppress(Overrun), interrupt_after(_DIAGNOSIS + GRACE):
        objection = run.objection or _objection(run)
        if objection:
            lines.append(f"The best candidate failed: {objection.rstrip('.')}.")
        lines.append(diagnose(run.problem, run.options.seed, time.monotonic() + _DIAGNOSIS / 2))
    return "\n".join(lines)


def _objection(run: _Run) -> str | None:
    """Which condition the best candidate breaks, and where."""
    from barricert_trainer.simulation.trajectory import named

    if run.best is None:
        return None
    try:
        certificate = Certificate(run.problem, parse_network(run.best.onnx, BARRIER))
    except InputError:  # its weights diverged
        return None
    settings = Settings(all_time=run.options.all_time, time_limit=_DIAGNOSIS / 2)
    deadline = time.monotonic() + settings.time_limit
    result, _ = decide_in_time(certificate, settings, None, None, screened=True)
    if result.counterexample is None and time.monotonic() > deadline:
        return "its set-based loss did not reach zero, though a brief check found no state that breaks it"
    if result.counterexample is None:
        return result.reason
    return f"{result.reason}, at {named(run.problem.coordinates, np.array([*result.counterexample.state.values()]))}"


def _start(path: Path, problem: Problem, options: Options) -> bytes:
    if options.method == "paper" or not options.warm_start:
        flag = "--no-warm-start" if options.method == "default" else "--method paper"
        raise InputError(f"--from starts from an old barrier, and {flag} from random weights. Leave one of them out")
    model = self_contained(barrier_path(path))
    network = parse_network(model, str(barrier_path(path)))
    if (network.inputs, len(network.outputs)) != (len(problem.coordinates), 1):
        raise InputError(
            f"--from {path}: that network maps {network.inputs} values to {len(network.outputs)}, and a barrier for "
            f"this problem maps {len(problem.coordinates)} to 1. Leave out --from"
        )
    return model


def _placed_as(copy: Problem, original: Problem) -> Problem:
    """The copy, with messages that point into the user's own file."""
    return replace(
        copy,
        source=original.source,
        initial=tuple(replace(a, place=b.place) for a, b in zip(copy.initial, original.initial, strict=True)),
        unsafe=tuple(replace(a, place=b.place) for a, b in zip(copy.unsafe, original.unsafe, strict=True)),
    )


def _loss(candidate: Candidate) -> float:
    loss = candidate.training.last_loss
    return math.inf if loss is None or math.isnan(loss) else loss
