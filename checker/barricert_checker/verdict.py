"""All that `check` does with a claim once it is read: the kernel's verdict, and what is said beside it."""

import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import replace
from pathlib import Path

from barricert_checker.proving import decide
from barricert_checker.result import Result, covers
from barricert_checker.settings import Settings
from barricert_checker.workers.deadlines import GRACE, Overrun, interrupt_after
from barricert_formats.errors import InputError
from barricert_formats.model.approximate import approximate
from barricert_formats.model.problem import Problem
from barricert_formats.model.proof import Proof
from barricert_formats.store.certificate import Certificate, read_certificate
from barricert_formats.wording import listed

_SEARCHED = "The checker ran its own search"

# z3 can run without end, so of a long time limit it gets a share, though no less than so many seconds.
_Z3_SHARE, _Z3_LEAST = 0.1, 30.0


def audit(
    certificate: Certificate,
    settings: Settings,
    executor: Executor | None = None,
    progress: Callable[[str], None] | None = None,
) -> tuple[Result, Proof | None]:
    """The result, and if it is proved, a proof for the files as they were read."""
    problem, deadline = certificate.problem, time.monotonic() + settings.time_limit
    flaw = _flaw(certificate)
    notes = [*certificate.warnings, *problem.warnings]
    if flaw and settings.replay_only:
        reason = f"{flaw}. Leave out --replay-only to search for a proof"
        return Result(problem=problem.name, verdict="unknown", reason=reason, warnings=tuple(notes)), None
    if flaw:
        notes.append(f"{flaw}. {_SEARCHED}")
    result, proof = decide_in_time(certificate, settings, executor, progress)
    if flaw:  # an old proof's trees were only where the search began, so it is no news if they fell short
        warnings = tuple(warning for warning in result.warnings if not warning.endswith(_SEARCHED))
        result = replace(result, proof=result.proof and "searched", warnings=warnings)
    result = annotated(result, problem, notes, certificate)
    if settings.z3:
        if progress:
            progress("asking z3")
        result = _with_z3(result, certificate, settings, deadline)
    return result, replace(proof, digests=certificate.digests()) if proof and result.proved else None


def decide_in_time(
    certificate: Certificate,
    settings: Settings,
    executor: Executor | None,
    progress: Callable[[str], None] | None,
    screened: bool = False,
) -> tuple[Result, Proof | None]:
    try:
        with interrupt_after(settings.time_limit + GRACE):
            decision = decide(
                certificate.problem,
                certificate.network,
                certificate.proof,
                controller=certificate.controller,
                arithmetic=settings.arithmetic,
                replay_only=settings.replay_only,
                all_time=settings.all_time,
                precision=settings.precision,
                time_limit=settings.time_limit,
                executor=executor,
                progress=progress,
                screened=screened,
            )
        return decision.result, decision.proof
    except Overrun:
        reason = f"the check ran out of time after {settings.time_limit:.3g} s. Try a longer --time-limit"
    except BrokenExecutor as error:
        reason = f"{error}, so some cells went unchecked. Run the check again"
    return Result(problem=certificate.problem.name, verdict="unknown", reason=reason), None


def annotated(result: Result, problem: Problem, notes: list[str], certificate: Certificate | None = None) -> Result:
    """The result with these warnings too, and one more if its scope leaves out what the system really does."""
    warnings = [*notes, *result.warnings]
    if result.scope == "while-in-domain":
        from barricert_checker.simulation.escape import leaving_warning

        warnings += filter(None, [leaving_warning(problem)])
    return replace(result, horizon=_horizon(problem), warnings=tuple(dict.fromkeys(warnings)))


def weakening(folder: Path, result: Result) -> tuple[str, ...]:
    """A warning if this result, written to the folder, would claim less than the certificate that is there."""
    try:
        old = read_certificate(folder)
    except InputError:
        return ()
    scope, horizon = _stored_scope(old), _horizon(old.problem)
    if scope and result.scope and not covers(result.scope, scope):
        mend = '. To demand it, add scope = "all-time" to the problem' if scope == "all-time" else ""
        return (f"the certificate in {folder} had the scope {scope}, and the new one has only {result.scope}{mend}",)
    if scope and horizon and result.horizon and result.horizon < horizon:
        return (f"the certificate in {folder} had the horizon {horizon:g}, and the new one only {result.horizon:g}",)
    return ()


def _stored_scope(certificate: Certificate) -> str | None:
    """What its proof sets out to show. Nothing is checked."""
    problem, proof = certificate.problem, certificate.proof
    if proof is None:
        return None
    if proof.descent:
        return "reach-and-stay" if problem.stay else "reach"
    if problem.horizon is not None:
        return "until-horizon"
    return "all-time" if proof.tube or any(name.startswith("boundary") for name in proof.trees) else "while-in-domain"


def _horizon(problem: Problem) -> float | None:
    return None if problem.horizon is None else approximate(problem.graph, [problem.horizon])[0]


def _with_z3(result: Result, certificate: Certificate, settings: Settings, deadline: float) -> Result:
    from barricert_checker import smt

    if certificate.network is None:
        return replace(result, warnings=(*result.warnings, "z3 was not asked, as it cannot state a tube"))
    seconds = min(deadline - time.monotonic(), max(_Z3_SHARE * settings.time_limit, _Z3_LEAST))
    all_time = settings.all_time or result.scope == "all-time"
    opinions = smt.cross_check(certificate.problem, certificate.network, all_time=all_time, time_limit=max(seconds, 0))
    comparison = smt.compare(opinions, result)
    result = replace(result, z3=comparison.statuses, warnings=(*result.warnings, *comparison.notes))
    if comparison.contradiction is None:
        return result
    return replace(result, verdict="error", fault=True, scope=None, proof=None, reason=comparison.contradiction)


def _flaw(certificate: Certificate) -> str | None:
    """Why there is no proof of these files to replay."""
    if certificate.proof is None:
        return certificate.unread or "no proof was given"
    changed = certificate.changed()
    return f"the proof was made before {listed(changed)} changed" if changed else None
