"""From a problem to a certificate: take a method's candidates until the checker proves one."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic

from barricert_checker.proving import screen
from barricert_checker.workers.deadlines import GRACE, Overrun, Stopwatch, interrupt_after
from barricert_checker.workers.jobs import open_executor
from barricert_formats.errors import InputError
from barricert_formats.model.problem import Problem
from barricert_formats.onnx import parse_network, self_contained
from barricert_formats.problem.reader import read_problem
from barricert_formats.store import staging
from barricert_formats.store.certificate import BARRIER, PROBLEM, PROOF, barrier_path
from barricert_formats.typed.text_file import read_text
from barricert_trainer.certifying import Outcome, Run, certify, check
from barricert_trainer.methods import method_for
from barricert_trainer.methods.candidate import Candidate, Request
from barricert_trainer.options import Options
from barricert_trainer.simulation.efforts import Lookout
from barricert_trainer.unproved import record_attempt


def train(
    source: Problem | Path,
    folder: Path,
    options: Options,
    start: Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> Outcome:
    """Write a certificate to the folder, or failing that what was found to its attempt/."""
    deadline = monotonic() + options.time_limit
    with Stopwatch() as watch:
        problem = source if isinstance(source, Problem) else read_problem(source)
        verbatim = isinstance(source, Path) and read_text(source)[0].encode() == problem.files[PROBLEM]
        request = Request(problem, options, deadline, start=start and _start(start, problem, options))
        staging.require_room(folder, problem.files, (BARRIER, PROOF))
        run = Run(problem, folder, options, verbatim, progress or (lambda text: None), list(problem.warnings))
        with run.stages:
            with open_executor(options.jobs, options.scheduler) as executor:
                _search(run, replace(request, executor=executor))
            outcome = certify(run, run.proved) if run.proved else record_attempt(run)
        seconds = {"train": watch.seconds() - run.checking, "check": run.checking}
        return replace(outcome, result=replace(outcome.result, seconds=seconds))


def _search(run: Run, request: Request) -> None:
    lookout = Lookout(run.problem, run.options, request.deadline)
    with suppress(Overrun), interrupt_after(request.deadline - monotonic() + GRACE):
        run.warnings += screen(run.problem)
        run.say("training")
        for candidate in _candidates(run, request):
            if run.best is None or candidate.loss <= run.best.loss:
                run.best = candidate
            if candidate.loss == 0 and check(run, candidate, request):
                return
            run.say(f"training {candidate.training.network}, least loss {run.best.loss:.3g}")
            run.trajectory = lookout.look()
            if run.trajectory or monotonic() > request.deadline:
                break
        else:
            run.ended_early = monotonic() < request.deadline - 0.1 * run.options.time_limit
        run.say("looking for an unsafe trajectory")
        run.trajectory = run.trajectory or lookout.look(last_chance=True)


def _candidates(run: Run, request: Request) -> Iterator[Candidate]:
    try:
        yield from method_for(request)(request)
    except BrokenExecutor as error:
        run.warnings.append(f"{error}, so training went on in this process alone")
        yield from method_for(request)(replace(request, executor=None))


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
