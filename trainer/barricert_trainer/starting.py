"""`--from`: what an old certificate gives to start from."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from barricert_formats import InputError
from barricert_formats.reading import parse_network, self_contained
from barricert_formats.store import BARRIER, CONTROLLER, PROBLEM, PROOF, barrier_path, current, read_proof
from barricert_trainer.methods.candidate import Request


def with_start(request: Request, path: Path) -> Request:
    problem, options, place = request.problem, request.options, current(path)
    if options.method == "paper" or not options.warm_start:
        flag = "--no-warm-start" if options.method == "default" else "--method paper"
        raise InputError(f"--from starts from an old barrier, and {flag} from random weights. Leave one of them out")
    if problem.goals or problem.sampled or problem.horizon is not None:
        with suppress(InputError):  # a proof is only a hint
            request = replace(request, start_proof=read_proof(place / PROOF))
    if all((place / name).is_file() for name in (PROBLEM, PROOF)) and not (place / BARRIER).exists():
        return request  # a tube
    barrier = barrier_path(path)
    model = self_contained(barrier)
    network, modes = parse_network(model, str(barrier)), len(problem.modes)
    columns = (1, modes, 2 * modes if problem.goals else modes)
    if network.inputs not in (len(problem.coordinates), len(problem.states)) or len(network.outputs) not in columns:
        raise InputError(
            f"--from {path}: that network maps {network.inputs} values to {len(network.outputs)}, and a barrier for "
            f"this problem maps {len(problem.coordinates)} to {modes}. Leave out --from"
        )
    controller = barrier.with_name(CONTROLLER)
    controlled = problem.inputs and path.is_dir() and controller.is_file()
    return replace(request, start=model, start_controller=self_contained(controller) if controlled else None)
