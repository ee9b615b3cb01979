"""What a training that proved nothing keeps, and what it says."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic

import numpy as np

from barricert_checker import Result
from barricert_checker.proving import annotated, decide_in_time
from barricert_checker.workers import GRACE, Overrun, interrupt_after
from barricert_formats import InputError
from barricert_formats.reading import parse_network
from barricert_formats.store import ATTEMPT, BARRIER, CONTROLLER, TRAJECTORY, Certificate, commit, staged
from barricert_trainer.certifying import Outcome, Run, networks

_GLANCE = 0.5  # seconds for a check of the best candidate, and as many for the diagnosis


def record_attempt(run: Run) -> Outcome:
    files = dict(run.problem.files)
    if run.trajectory:
        files[TRAJECTORY] = run.trajectory.csv().encode()
        found = run.trajectory.counterexample()
        result = Result(problem=run.problem.name, verdict="unsafe", counterexample=found, reason=run.trajectory.reason)
    else:
        result = Result(problem=run.problem.name, verdict="unknown", reason=_explanation(run))
        result = replace(result, safe_until=run.tube.safe_until) if run.tube is not None else result
    if run.best:
        files |= networks(run.best)
        result = replace(result, training=run.best.training)
    written: Path | None = run.folder / ATTEMPT
    try:
        with staged(run.folder, files) as stage:
            run.warnings += commit(stage, run.folder / ATTEMPT, {})
    except InputError as error:  # the verdict matters more than the attempt
        run.warnings.append(f"the attempt was not kept: {error}")
        written = None
    return Outcome(annotated(result, run.problem, run.warnings), written, files.get(BARRIER), files.get(CONTROLLER))


def _explanation(run: Run) -> str:
    from barricert_trainer.diagnosis.findings import diagnose

    run.say("looking for the cause")
    timed_out = f"no barrier was proved within {run.options.time_limit:g} s."
    first = "training ended with no barrier proved." if run.ended_early else timed_out
    rest = controller = None
    with suppress(Overrun), interrupt_after(2 * _GLANCE + GRACE):
        if run.tube is not None and run.tube.reason:  # the findings give the advice
            first = run.tube.reason.partition(". Try")[0].rstrip(".") + "."
        elif objection := run.objection or _objection(run):
            rest = f"The best candidate failed: {objection.rstrip('.')}."
        if run.best and run.best.controller:
            with suppress(InputError):  # its weights diverged
                controller = parse_network(run.best.controller, CONTROLLER)
        seed, all_time, deadline = run.options.seed, run.options.all_time, monotonic() + _GLANCE
        rest = diagnose(run.problem, seed, deadline, all_time=all_time, controller=controller, objection=rest)
    return f"{first}\n{rest}" if rest else first


def _objection(run: Run) -> str | None:
    """Which condition the best candidate breaks, and where."""
    from barricert_checker.simulation import named

    if run.best is None:
        return None
    try:
        read = {name: parse_network(data, name) for name, data in networks(run.best).items()}
    except InputError:  # its weights diverged
        return None
    certificate = Certificate(run.problem, read[BARRIER], controller=read.get(CONTROLLER))
    deadline = monotonic() + _GLANCE
    result, _ = decide_in_time(certificate, run.settings(_GLANCE), None, None, screened=True)
    if result.counterexample is None and monotonic() > deadline:
        return "its set-based loss did not reach zero, though a brief check found no state that breaks it"
    if result.counterexample is None:
        return result.reason
    return f"{result.reason}, at {named(run.problem.coordinates, np.array([*result.counterexample.state.values()]))}"
