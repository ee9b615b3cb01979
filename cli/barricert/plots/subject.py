"""What a picture is of: the files as read, and what a fresh check or simulation finds in them."""

import os
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from barricert.plots.curves import Curve
from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.kernel.claims.obligation import Obligation
from barricert_checker.proving import proof_cells, screen
from barricert_checker.result import Result
from barricert_checker.search.layers import Program, compile_graph
from barricert_checker.settings import Settings
from barricert_checker.simulation.system import System
from barricert_checker.verdict import annotated, audit, decide_in_time
from barricert_formats.errors import InputError
from barricert_formats.model.problem import Problem
from barricert_formats.model.proof import Proof
from barricert_formats.store.certificate import TRAJECTORY, Certificate, read_certificate, whole
from barricert_formats.store.folder import ATTEMPT, BARRIER, PROBLEM, current
from barricert_formats.typed.reader import read_problem
from barricert_formats.typed.text_file import read_text
from barricert_trainer.simulation.falsify import Trajectory, falsify
from barricert_trainer.simulation.stored import simulate_again

Cell = tuple[list[float], list[float], bool]  # low, high, and whether its leaf claims it empty


@dataclass(frozen=True)
class Files:
    certificate: Certificate
    trajectory: Path | None = None
    warnings: tuple[str, ...] = ()
    is_attempt: bool = False  # which has no proof to miss

    @property
    def problem(self) -> Problem:
        return self.certificate.problem


@dataclass(frozen=True, eq=False)
class Subject:
    files: Files
    system: System
    result: Result
    proof: Proof | None = None  # the one that the kernel has just accepted
    failure: Curve | None = None  # an unsafe trajectory, or the one state of a counterexample

    @property
    def focus(self) -> np.ndarray | None:
        return None if self.failure is None else self.failure.states[-1]

    @cached_property
    def cells(self) -> list[tuple[Obligation, list[Cell]]]:
        files, proof = self.files.certificate, self.proof
        if proof is None or files.network is None:
            return []
        return proof_cells(Claim(files.problem, files.network, files.controller, proof.descent), proof)

    def barrier(self, states: np.ndarray) -> np.ndarray:
        return self._program.values(states)[:, 0]

    @cached_property
    def _program(self) -> Program:
        network = self.files.certificate.network
        assert network
        return compile_graph(network.graph, network.outputs, network.inputs)


def read_source(source: Path) -> Files:
    """A problem file, or a folder. In a folder with no certificate, the last attempt stands in."""
    if not os.path.isdir(source):
        if source.suffix.lower() in (".onnx", ".json", ".csv") and os.path.exists(source.parent / PROBLEM):
            raise InputError(f"{source}: this is one file of a certificate. Give its folder")
        return Files(Certificate(read_problem(source), None))
    attempted = os.path.exists(current(source / ATTEMPT) / PROBLEM)
    folder = source / ATTEMPT if attempted and not os.path.lexists(current(source) / BARRIER) else source
    place = whole(folder)
    if not os.path.lexists(place / PROBLEM):
        raise InputError(f"{source}: this folder has no {PROBLEM}. Give a problem file, or the folder that train wrote")
    trajectory = place / TRAJECTORY if os.path.isfile(place / TRAJECTORY) else None
    if not os.path.lexists(place / BARRIER):
        return Files(Certificate(read_problem(place / PROBLEM), None), trajectory)
    certificate = read_certificate(folder)
    later = f"this is the certificate, and a `train` that proved nothing left its own findings in {ATTEMPT}/"
    warnings = (later,) if attempted and folder == source else ()
    return Files(certificate, trajectory, warnings, folder.name == ATTEMPT)


def examine(files: Files, settings: Settings) -> Subject:
    """No verdict is taken from a file: a barrier is checked, and a stored trajectory is simulated again."""
    system, deadline = System(files.problem), time.monotonic() + settings.time_limit
    found = simulate_again(system, read_text(files.trajectory)[0], deadline) if files.trajectory else None
    if found is None and files.certificate.network:
        subject = _checked(files, files.certificate, system, settings)
    else:
        subject = _simulated(replace(files, certificate=Certificate(files.problem, None)), system, found, deadline)
    warnings = [*files.problem.warnings, *subject.result.warnings, *files.warnings]
    if files.trajectory and subject.result.verdict != "unsafe":
        warnings.append(f"{TRAJECTORY} is left out: simulated again, it does not enter this problem's unsafe set")
    return replace(subject, result=replace(subject.result, warnings=tuple(dict.fromkeys(warnings))))


def _checked(files: Files, certificate: Certificate, system: System, settings: Settings) -> Subject:
    if files.is_attempt and certificate.proof is None:
        result, proof = decide_in_time(certificate, settings, None, None)
        result = annotated(result, files.problem, [])
    else:
        result, proof = audit(certificate, settings)
    found, failure = result.counterexample, None
    if found is not None:
        failure = Curve(np.zeros(1), np.array([[found.state[name] for name in files.problem.coordinates]]))
    return Subject(files, system, result, proof, failure)


def _simulated(files: Files, system: System, found: Trajectory | None, deadline: float) -> Subject:
    problem = files.problem
    result = Result(problem=problem.name, verdict="unknown", warnings=screen(problem))
    found = found or falsify(problem, 0, deadline, 0) or falsify(problem, 0, deadline, 1)
    if found is None:
        reason = "there is no barrier to check, and a short simulation found no unsafe trajectory"
        return Subject(files, system, replace(result, reason=reason))
    result = replace(result, verdict="unsafe", reason=found.reason, counterexample=found.counterexample())
    return Subject(files, system, result, failure=Curve(found.times, found.states))
