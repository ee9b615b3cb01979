"""All that `check` does with a claim once it is read: the kernel's verdict, and what is said beside it."""

import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import replace
from pathlib import Path

from barricert_checker.kernel.claims.claim import demanded_scope
from barricert_checker.proving.deciding import decide
from barricert_checker.result import Result, covers
from barricert_checker.settings import Settings
from barricert_checker.workers.deadlines import GRACE, Overrun, interrupt_after
from barricert_formats import InputError, Network, Problem, Proof, approximate, listed
from barricert_formats.convert import write_formula
from barricert_formats.store import Certificate, read_certificate

_SEARCHED = "The checker ran its own search"
_LEAVING = "simulated trajectories from the initial set leave the domain, and the proof says nothing of them after that"
_ACCEPT = 'Add scope = "all-time" to the problem to demand more, or scope = "while-in-domain" if this is what you want'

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
    if settings.all_time and not covers(scope := demanded_scope(problem, True), "all-time"):
        notes.append(f"--all-time does not apply here, as the problem itself sets the scope {scope}")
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
        result = _with_z3(result, replace(certificate, proof=proof), settings, deadline)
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
    """The result with these warnings too, its networks as formulas, and what simulated runs show beside it."""
    result = replace(result, horizon=_horizon(problem), warnings=(*notes, *result.warnings))
    controller = certificate.controller if certificate else None
    if certificate and certificate.network:
        result = replace(result, formula=write_formula(certificate.network, problem))
    if controller:
        laws = [write_formula(replace(controller, outputs=(output,)), problem) for output in controller.outputs]
        result = replace(result, laws=dict(zip(problem.inputs, map(str, laws))) if all(laws) else None)
    if controller or not problem.inputs:  # there are no runs of a loop that is open
        result = _with_runs(result, problem, controller)
    return replace(result, warnings=tuple(dict.fromkeys(result.warnings)))


def _with_runs(result: Result, problem: Problem, controller: Network | None) -> Result:
    """Say where a proof is true and yet may mislead: runs leave the domain, are blocked, or miss a mode."""
    remarks, warnings, escape = list[str](), list[str](), None
    if result.scope == "while-in-domain" or (result.verdict == "unknown" and not problem.goals and all(problem.domain)):
        from barricert_checker.simulation import find_escape

        escape = find_escape(problem, controller)
    if escape and problem.scope != "while-in-domain":
        then = " and then enters the unsafe set, so the system is not safe" * escape.then_unsafe
        remarks.append(f"a simulated run leaves the domain{then}")
        warnings += [
            ". ".join(filter(None, [_LEAVING, escape.advice and f"Try {escape.advice.rstrip('.')}", _ACCEPT]))
        ] * result.proved
    if result.proved and problem.modes[0].name:
        from barricert_checker.simulation import run_remarks

        found = run_remarks(problem, controller)
        remarks += [remark.partition(". ")[0] for remark in found]  # the rest is for the warning
        warnings += found
    return replace(result, escape=escape, remarks=(*remarks, *result.remarks), warnings=(*result.warnings, *warnings))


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
    opinions = smt.cross_check(
        certificate.problem,
        certificate.network,
        controller=certificate.controller,
        proof=certificate.proof,
        all_time=all_time,
        time_limit=max(seconds, 0),
    )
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
