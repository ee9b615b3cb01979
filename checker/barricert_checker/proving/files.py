"""Checking files: reading them, comparing their digests, and writing what the user asked for."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from time import monotonic

from barricert_checker.proving.verdict import audit
from barricert_checker.result import Result
from barricert_checker.settings import Settings
from barricert_checker.workers.jobs import open_executor
from barricert_formats import InputError
from barricert_formats.reading import read_formula, read_problem
from barricert_formats.store import (
    BARRIER,
    PROBLEM,
    PROOF,
    Certificate,
    dump_proof,
    problem_path,
    read_certificate,
    read_pair,
    require_writable,
    with_proof,
    write_file,
)


def check_files(
    source: Path,
    barrier: Path | str | None,
    settings: Settings,
    proof: Path | None = None,
    save_proof: Path | None = None,
    save_smt: Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Check a certificate's folder, or a problem file and a barrier: an ONNX file, or a formula's text."""
    began = monotonic()
    certificate = _read(source, barrier, proof)
    if save_proof is not None:
        folder = source if source.is_dir() else source.parent
        inputs = [source, barrier if isinstance(barrier, Path) else folder / BARRIER]
        inputs += [folder / name for name in certificate.digests()]
        require_writable(save_proof, inputs)
    if save_smt is not None:
        _save_queries(certificate, settings, save_smt)
    result = check_and_save(certificate, settings, save_proof, progress)
    return replace(result, seconds={"check": monotonic() - began})


def _read(source: Path, barrier: Path | str | None, proof: Path | None) -> Certificate:
    if isinstance(barrier, str):
        problem = read_problem(problem_path(source))
        return with_proof(Certificate(problem, read_formula(barrier, problem)), proof)
    return read_certificate(source, proof) if barrier is None else read_pair(source, barrier, proof)


def check_and_save(
    certificate: Certificate, settings: Settings, save_proof: Path | None, progress: Callable[[str], None] | None
) -> Result:
    if save_proof is not None:
        require_writable(save_proof)
        if save_proof.suffix.lower() in (Path(PROBLEM).suffix, Path(BARRIER).suffix):
            mend = f"Give a name such as {PROOF}"
            raise InputError(f"{save_proof}: --save-proof writes JSON, and this names a model. {mend}")
    with open_executor(settings.jobs, settings.scheduler) as executor:
        result, accepted = audit(certificate, settings, executor, progress)
    if save_proof is None:
        return result
    if accepted is None:
        return replace(result, warnings=(*result.warnings, f"{save_proof} was not written, as nothing was proved"))
    write_file(save_proof, dump_proof(accepted))
    return result


def _save_queries(certificate: Certificate, settings: Settings, folder: Path) -> None:
    from barricert_checker import smt

    if certificate.network is None:
        raise InputError("--save-smt: this proof is a tube, which SMT-LIB cannot state. Leave the flag out")
    problem, network, controller = certificate.problem, certificate.network, certificate.controller
    queries = smt.queries(problem, network, controller=controller, proof=certificate.proof, all_time=settings.all_time)
    for name, text in queries.items():
        write_file(folder / f"{name}.smt2", text.encode())
