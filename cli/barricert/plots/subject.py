"""What a picture is of: the files as read, and what a fresh check or simulation finds in them."""

import os
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from barricert.plots.curves import Curve, sample_curves, through, traced
from barricert_checker import Result, Settings
from barricert_checker.kernel import Claim, Obligation
from barricert_checker.proving import annotated, audit, decide_in_time, proof_cells, screen
from barricert_checker.simulation import Program, Shape, System, compile_graph, escaping_run
from barricert_formats import InputError, Network, Problem, Proof
from barricert_formats.reading import read_problem, read_text
from barricert_formats.store import (
    ATTEMPT,
    BARRIER,
    PROBLEM,
    PROOF,
    TRAJECTORY,
    Certificate,
    current,
    is_timed,
    read_certificate,
    whole,
)
from barricert_trainer import Trajectory, falsify, simulate_again

Cell = tuple[list[float], list[float], bool]  # low, high, and whether its leaf claims it empty

_READINGS = 20  # for which a sampled loop is shown, if nothing else says how long
_NEAR = 6.0  # radii of the runs' frame, within which an unsafe set is brought into the picture


class Boxes(NamedTuple):
    """During each row's times, a piece of the tube lies within that row's box."""

    times: np.ndarray  # [rows, 2]
    low: np.ndarray  # [rows, n]
    high: np.ndarray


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

    @property
    def has_barrier(self) -> bool:
        return self.files.certificate.network is not None

    @property
    def is_open(self) -> bool:
        """Whether it has inputs that no controller chooses, and so no runs."""
        return bool(self.files.problem.inputs) and self.system.controller is None

    @property
    def over_time(self) -> bool:
        """Whether the states are shown against time, as a tube is."""
        return is_timed(self.files.problem) and not self.has_barrier

    @cached_property
    def duration(self) -> float:
        """For how long a problem with a horizon or a period is shown."""
        if self.tube:
            return float(self.tube.times.max())
        if self.failure and self.failure.times[-1]:
            return min(1.25 * float(self.failure.times[-1]), self.system.horizon)
        return self.system.horizon if self.system.horizon < np.inf else _READINGS * float(self.system.periods.max())

    @cached_property
    def curves(self) -> list[Curve]:
        return [] if self.is_open else sample_curves(self.system, self.duration if self.over_time else np.inf)

    @cached_property
    def escape(self) -> Curve | None:
        run = escaping_run(self.files.problem, self.system.controller) if self.result.escape else None
        return None if run is None else traced(self.system, run)

    @cached_property
    def unsafe(self) -> tuple[Shape, ...]:
        """The unsafe sets, and if a run leaves the domain, their parts beyond it too."""
        problem, system = self.files.problem, self.system
        if self.escape is None:
            return system.unsafe
        free = replace(problem, domain=(None,) * len(problem.domain), domain_inequalities=())
        return System(free, system.controller, (system.low, system.high)).unsafe

    @cached_property
    def tube(self) -> Boxes | None:
        if self.proof is None or self.proof.tube is None:
            return None
        from barricert_checker.proving import tube_boxes

        return Boxes(*tube_boxes(self.files.problem, self.proof))

    @cached_property
    def cells(self) -> list[tuple[Obligation, list[Cell]]]:
        files, proof = self.files.certificate, self.proof
        if proof is None or files.network is None:
            return []
        return proof_cells(Claim(files.problem, files.network, files.controller, proof.descent), proof)

    def barrier(self, states: np.ndarray, modes: np.ndarray | int = 0) -> np.ndarray:
        """A network may leave out the uncertain constants, and one column may serve every mode."""
        network = self.files.certificate.network
        assert network
        values = self._program.values(states[:, : network.inputs])
        return values[np.arange(len(states)), np.minimum(modes, len(network.outputs) - 1)]

    def inputs(self, states: np.ndarray) -> np.ndarray:
        return self._laws.values(states[:, : len(self.files.problem.states)])

    @cached_property
    def _laws(self) -> Program:
        return _compiled(self.files.certificate.controller)

    @cached_property
    def _program(self) -> Program:
        return _compiled(self.files.certificate.network)


def read_source(source: Path) -> Files:
    """A problem file, or a folder. In a folder with no certificate, the last attempt stands in."""
    if not os.path.isdir(source):
        if source.suffix.lower() in (".onnx", ".json", ".csv") and os.path.exists(source.parent / PROBLEM):
            raise InputError(f"{source}: this is one file of a certificate. Give its folder")
        return Files(Certificate(read_problem(source), None))
    attempted = os.path.exists(current(source / ATTEMPT) / PROBLEM)
    folder = source / ATTEMPT if attempted and not _has_claim(source) else source
    place = whole(folder)
    if not os.path.lexists(place / PROBLEM):
        raise InputError(f"{source}: this folder has no {PROBLEM}. Give a problem file, or the folder that train wrote")
    trajectory = place / TRAJECTORY if os.path.isfile(place / TRAJECTORY) else None
    if not _has_claim(folder):
        return Files(Certificate(read_problem(place / PROBLEM), None), trajectory)
    later = f"this is the certificate, and a `train` that proved nothing left its own findings in {ATTEMPT}/"
    warnings = (later,) if attempted and folder == source else ()
    return Files(read_certificate(folder), trajectory, warnings, folder.name == ATTEMPT)


def examine(files: Files, settings: Settings) -> Subject:
    """No verdict is taken from a file: a proof is checked, and a stored trajectory is simulated again."""
    certificate, deadline = files.certificate, time.monotonic() + settings.time_limit
    system = System(files.problem, certificate.controller)
    found = (
        simulate_again(System(files.problem), read_text(files.trajectory)[0], deadline) if files.trajectory else None
    )
    if found is None and (certificate.network or certificate.proof or certificate.unread):
        subject = _checked(files, system, settings)
    else:
        subject = _simulated(replace(files, certificate=Certificate(files.problem, None)), found, deadline)
    warnings = [*files.problem.warnings, *subject.result.warnings, *files.warnings]
    if files.trajectory and subject.result.verdict != "unsafe":
        warnings.append(f"{TRAJECTORY} is left out: simulated again, it does not enter this problem's unsafe set")
    result = replace(subject.result, warnings=tuple(dict.fromkeys(warnings)))
    return replace(subject, result=result, system=_framed(subject.system))


def _compiled(network: Network | None) -> Program:
    assert network
    return compile_graph(network.graph, network.outputs, network.inputs)


def _has_claim(folder: Path) -> bool:
    return any(os.path.lexists(current(folder) / name) for name in (BARRIER, PROOF))


def _checked(files: Files, system: System, settings: Settings) -> Subject:
    problem, certificate = files.problem, files.certificate
    if files.is_attempt and certificate.proof is None:
        result, proof = decide_in_time(certificate, settings, None, None)
        result = annotated(result, problem, [], certificate)
    else:
        result, proof = audit(certificate, settings)
    found, failure = result.counterexample, None
    if found is not None:
        mode = [mode.name for mode in problem.modes].index(found.mode) if found.mode else 0
        state = [found.state[name] for name in problem.coordinates]
        failure = through(system, np.zeros(1), np.array([state]), np.array([mode]))
    return Subject(files, system, result, proof, failure)


def _simulated(files: Files, found: Trajectory | None, deadline: float) -> Subject:
    problem, system = files.problem, System(files.problem)
    result = Result(problem=problem.name, verdict="unknown", warnings=screen(problem))
    found = found or falsify(problem, 0, deadline, 0) or falsify(problem, 0, deadline, 1)
    if found is None:
        reason = "there is no proof to check, and a short simulation found no unsafe trajectory"
        return Subject(files, system, annotated(replace(result, reason=reason), problem, []))
    result = replace(result, verdict="unsafe", reason=found.reason, counterexample=found.counterexample())
    return Subject(files, system, result, failure=through(system, found.times, found.states, found.modes))


def _framed(system: System) -> System:
    """With no domain, the frame round the runs is widened to show the edge of each unsafe set that is near."""
    if system.bounded:
        return system
    edges = [shape.project(system.center[None]) for shape in system.unsafe]
    offsets = np.vstack([0 * system.center, *(points[found] - system.center for points, found in edges)])
    offsets = 1.15 * offsets[(np.abs(offsets) < _NEAR * system.radius).all(axis=1)]
    frame = (
        np.minimum(system.low, system.center + offsets.min(axis=0)),
        np.maximum(system.high, system.center + offsets.max(axis=0)),
    )
    return System(system.problem, system.controller, frame)
