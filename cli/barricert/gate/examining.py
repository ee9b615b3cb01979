"""Checking many certificates. Whatever goes wrong with one is its result, and stops no other."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, replace
from pathlib import Path
from time import monotonic

from barricert.gate.baseline import Record, record
from barricert_checker import Result, Settings, failure
from barricert_checker.workers import available_cores, open_executor
from barricert_formats.store import Certificate, read_certificate

_ALONE = 0.5  # seconds of work that are done sooner here than by processes that must first start
_QUEUED = 4  # jobs for each worker, which keeps it busy and bounds the memory


@dataclass(frozen=True)
class Examined:
    result: Result
    record: Record | None = None  # what a baseline would hold of it, if it is proved
    changed: bool = False  # since its proof was made


def examine_all(
    folders: Sequence[Path], settings: Settings, jobs: int | None, scheduler: str | None
) -> Iterator[tuple[Path, Examined]]:
    """In the order in which they finish. With `jobs` None, all cores are used once the work is worth it."""
    pending = deque(folders)
    with open_executor(available_cores() if jobs is None else jobs, scheduler) as executor:
        if len(pending) == 1:  # spread its leaves instead
            yield pending[0], examine(pending[0], settings, executor)
            return
        spent = 0.0
        while pending and (executor is None or (jobs is None and scheduler is None and spent < _ALONE)):
            examined = examine(pending[0], settings)
            spent += examined.result.seconds.get("check", 0.0)
            yield pending.popleft(), examined
        if executor is not None:
            yield from _spread(pending, settings, executor, remote=scheduler is not None)


def examine(source: Path | Certificate, settings: Settings, executor: Executor | None = None) -> Examined:
    name = None
    try:
        from barricert_checker.proving import audit

        began = monotonic()
        certificate = read_certificate(source) if isinstance(source, Path) else source
        problem, name = certificate.problem, certificate.problem.name
        result, _ = audit(certificate, settings, executor)
        held = record(problem, result.scope, result.control) if result and result.scope else None
        result = replace(result, seconds={"check": monotonic() - began})
        return Examined(result, held, changed=bool(certificate.changed()))
    except Exception as error:
        return Examined(failure(error, name))


def _spread(
    pending: deque[Path], settings: Settings, executor: Executor, remote: bool
) -> Iterator[tuple[Path, Examined]]:
    running: dict[Future[Examined], Path] = {}
    while pending or running:
        while pending and len(running) < _QUEUED * getattr(executor, "workers", 1):
            folder = pending.popleft()
            try:  # a cluster's workers need not share this disk
                running[executor.submit(examine, read_certificate(folder) if remote else folder, settings)] = folder
            except Exception as error:
                yield folder, Examined(failure(error))
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), _received(future)


def _received(future: Future[Examined]) -> Examined:
    try:
        return future.result()
    except BrokenExecutor as error:
        return Examined(Result(problem=None, verdict="unknown", reason=f"{error}. Run the gate again"))
    except Exception as error:
        return Examined(failure(error))
