"""The certificate folder: what it holds, its digests, and reading it. `staging` writes it."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from barricert_formats.errors import InputError
from barricert_formats.model.graph import Network
from barricert_formats.model.problem import Problem
from barricert_formats.model.proof import Proof
from barricert_formats.onnx import read_network
from barricert_formats.store.folder import ATTEMPT, BARRIER, CONTROLLER, PROBLEM, PROOF, current, digest, locked
from barricert_formats.store.ownership import edited
from barricert_formats.store.proof_file import read_proof
from barricert_formats.typed.reader import read_problem
from barricert_formats.wording import listed, printable

TRAJECTORY = "trajectory.csv"  # in an attempt


@dataclass(frozen=True)
class Certificate:
    """A claim, and the proof that came with it, as read."""

    problem: Problem
    network: Network | None  # a tube needs none
    proof: Proof | None = None
    unread: str | None = None  # why a proof that was expected is not there
    warnings: tuple[str, ...] = ()
    controller: Network | None = None  # which chooses the inputs

    def digests(self) -> dict[str, str]:
        """Of the bytes that were parsed, and not of a second reading, which might find others."""
        named = {name: digest(data) for name, data in self.problem.files.items()}
        networks = {BARRIER: self.network, CONTROLLER: self.controller}
        named |= {name: network.digest for name, network in networks.items() if network}
        return dict(sorted(named.items()))

    def changed(self) -> list[str]:
        """The files that differ from those that the proof was made for."""
        if self.proof is None:
            return []
        now, then = self.digests(), self.proof.digests
        return [name for name in sorted({*now, *then}) if now.get(name) != then.get(name)]


def is_timed(problem: Problem) -> bool:
    """Whether a tube may prove it, with no barrier."""
    return problem.horizon is not None or bool(problem.sampled)


def read_certificate(folder: Path, proof: Path | None = None) -> Certificate:
    """Read a folder, with its own proof or another. Only a proof may be missing or broken.

    A problem file that a tube can prove needs no folder.
    """
    if os.path.isfile(folder) and folder.suffix.lower() == ".toml" and (proof or not _has(folder.parent, PROOF)):
        problem = read_problem(folder)
        if is_timed(problem):
            return with_proof(Certificate(problem, None), proof)
    with locked(folder, shared=True):
        place = whole(folder)
        _require_folder(place)
        certificate = _with_networks(
            with_proof(Certificate(read_problem(place / PROBLEM), None), proof or place / PROOF), place
        )
    if place == folder:
        return certificate
    note = f"a `train` was cut short in {folder}, so its whole certificate was read from {place}. Train again to finish"
    return replace(certificate, warnings=(note,))


def read_pair(problem: Path, barrier: Path, proof: Path | None = None) -> Certificate:
    if problem.suffix.lower() == ".onnx" and barrier.suffix.lower() != ".onnx":
        raise InputError(f"{problem}: the problem file comes first, and the ONNX file second. Swap the two")
    return with_proof(Certificate(read_problem(problem), read_network(barrier)), proof)


def problem_path(path: Path) -> Path:
    """The problem file of a folder that holds one, and otherwise the path itself."""
    return whole(path) / PROBLEM if _has(current(path), PROBLEM) else path


def barrier_path(path: Path) -> Path:
    """The barrier of a certificate's folder, or failing that of its last attempt. A file is its own."""
    if not os.path.isdir(path):
        return path
    for place in (current(path), current(path / ATTEMPT)):
        if _has(place, BARRIER):
            return place / BARRIER
    raise InputError(f"{path}: this folder holds no {BARRIER}. Give one that `train` wrote, or an ONNX file")


def with_proof(certificate: Certificate, path: Path | None) -> Certificate:
    if path is None:
        return certificate
    if not os.path.lexists(path):
        return replace(certificate, proof=None, unread=printable(f"there is no {path}"))
    try:
        return replace(certificate, proof=read_proof(path), unread=None)
    except InputError as error:
        return replace(certificate, proof=None, unread=printable(str(error)))


def whole(folder: Path) -> Path:
    """`current`, unless that would pass over an edit to the files that the user sees."""
    if names := edited(folder):
        raise InputError(
            f"{folder}: a `train` was cut short here, and {listed(names)} changed after it, so no proof is of these "
            f"files. Run `barricert train {folder / PROBLEM} -o {folder}`, which keeps your edits"
        )
    return current(folder)


def _has(folder: Path, name: str) -> bool:
    return os.path.lexists(folder / name)


def _with_networks(certificate: Certificate, folder: Path) -> Certificate:
    """A tube has no barrier. Only a proof that safe inputs exist has inputs and no controller."""
    problem, proof = certificate.problem, certificate.proof
    tube = problem.sampled or not all(problem.domain) or (is_timed(problem) and proof and proof.tube)
    if not tube and (_has(folder, BARRIER) or not is_timed(problem)):
        _require_parts(folder, BARRIER)
        certificate = replace(certificate, network=read_network(folder / BARRIER))
    if problem.inputs and (_has(folder, CONTROLLER) or proof is None or CONTROLLER in proof.digests):
        _require_parts(folder, CONTROLLER)
        certificate = replace(certificate, controller=read_network(folder / CONTROLLER))
    return certificate


def _require_folder(folder: Path) -> None:
    if not os.path.exists(folder):
        raise InputError(f"{folder}: no such folder. Give a certificate's folder, or a problem file and an ONNX file")
    if not os.path.isdir(folder):
        mend = "its folder" if _has(folder.parent, PROOF) else "a certificate's folder"
        raise InputError(
            f"{folder}: this is one file. Give {mend}, or a problem file and then an ONNX file or --barrier"
        )
    if not _has(folder, PROBLEM):
        _require_parts(folder, PROBLEM, BARRIER)


def _require_parts(folder: Path, *names: str) -> None:
    missing = [name for name in names if not _has(folder, name)]
    if missing:
        mend = "Write one with `barricert train PROBLEM -o DIR`"
        if _has(folder, ATTEMPT):
            mend = f"The last `train` proved nothing: what it found is in {folder / ATTEMPT}"
        raise InputError(f"{folder}: not a certificate, as it has no {' and no '.join(missing)}. {mend}")
