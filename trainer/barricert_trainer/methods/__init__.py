"""The ways to find a certificate. Each is a `Method`, and is imported only when it is chosen."""

from barricert_formats.store import is_timed
from barricert_trainer.methods.candidate import Method, Request


def method_for(request: Request) -> Method:
    if request.options.method == "paper":
        from barricert_trainer.methods.paper import candidates
    elif request.problem.inputs or request.problem.goals:
        from barricert_trainer.methods.control import candidates
    elif is_timed(request.problem):
        from barricert_trainer.methods.timed import candidates
    else:
        from barricert_trainer.methods.schedule import candidates
    return candidates
