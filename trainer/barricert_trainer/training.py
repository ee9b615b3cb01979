"""From a problem to a certificate: take a method's candidates until the checker proves one."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic

from barricert_checker.kernel import demanded_scope
from barricert_checker.proving import screen
from barricert_checker.workers import GRACE, Overrun, interrupt_after, open_executor
from barricert_formats import Problem
from barricert_formats.reading import read_problem, read_text
from barricert_formats.store import BARRIER, CONTROLLER, PROBLEM, PROOF, require_room
from barricert_trainer.certifying import Outcome, Run, certify, check
from barricert_trainer.methods import method_for
from barricert_trainer.methods.candidate import Candidate, Request
from barricert_trainer.options import Options
from barricert_trainer.simulation.efforts import Falsifier
from barricert_trainer.starting import with_start


def train(
    source: Problem | Path,
    folder: Path,
    options: Options,
    start: Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> Outcome:
    """Write a certificate to the folder, or failing that what was found to its attempt/."""
    began = monotonic()
    problem = source if isinstance(source, Problem) else read_problem(source)
    verbatim = isinstance(source, Path) and read_text(source)[0].encode() == problem.files[PROBLEM]
    confined = demanded_scope(problem, options.all_time, bool(problem.inputs)) != "while-in-domain"
    request = Request(problem, replace(options, all_time=confined), began + options.time_limit)
    request = request if start is None else with_start(request, start)
    require_room(folder, problem.files, (BARRIER, PROOF, *[CONTROLLER] * bool(problem.inputs)))
    run = Run(problem, folder, options, verbatim, progress or (lambda text: None), list(problem.warnings))
    with run.stages:
        with open_executor(options.jobs, options.scheduler) as executor:
            _search(run, replace(request, executor=executor))
        if run.proved:
            outcome = certify(run, run.proved)
        else:
            from barricert_trainer.unproved import record_attempt

            outcome = record_attempt(run)
    seconds = {"train": monotonic() - began - run.checking, "check": run.checking}
    return outcome._replace(result=replace(outcome.result, seconds=seconds))


def _search(run: Run, request: Request) -> None:
    falsifier = Falsifier(run.problem, request.options, request.deadline)
    with suppress(Overrun), interrupt_after(request.deadline - monotonic() + GRACE):
        run.warnings += screen(run.problem)
        run.say("training")
        for candidate in _candidates(run, request):
            if candidate.onnx is None:  # the search for a tube is long, and an unsafe run would spare it
                run.trajectory = falsifier.look()
            elif run.best is None or candidate.loss <= run.best.loss:
                run.best = candidate
            if candidate.loss == 0 and not run.trajectory and check(run, candidate, request):
                return
            run.say(f"training {candidate.training.network}, least loss {(run.best or candidate).loss:.3g}")
            run.trajectory = run.trajectory or falsifier.look()
            run.ended_early = falsifier.hopeless
            if run.trajectory or run.ended_early or monotonic() > request.deadline:
                break
        else:
            run.ended_early = monotonic() < request.deadline - 0.1 * run.options.time_limit
        run.say("looking for an unsafe trajectory")
        run.trajectory = run.trajectory or falsifier.look(last_chance=True)


def _candidates(run: Run, request: Request) -> Iterator[Candidate]:
    try:
        yield from method_for(request)(request)
    except BrokenExecutor as error:
        run.warnings.append(f"{error}, so training went on in this process alone")
        yield from method_for(request)(replace(request, executor=None))
