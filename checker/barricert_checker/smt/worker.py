"""The process that runs z3: one JSON request a line in, one JSON reply a line out. It imports nothing of barricert."""

import json
import os
import sys
import threading
from queue import SimpleQueue
from typing import Any

_MEGABYTES = 800


def _listen(requests: SimpleQueue[str]) -> None:
    """The input ends when the parent does, however it does. z3 may be busy then, so leave at once."""
    for line in sys.stdin:
        requests.put(line)
    os._exit(0)


def _solve(z3: Any, text: str, seconds: float, attempt: int) -> dict[str, Any]:
    context = z3.Context()
    formulas = z3.parse_smt2_string(text, ctx=context)
    solver = _solver(z3, context, "\n(set-logic QF_LRA)" in text, attempt)
    solver.set(timeout=max(1, round(1000 * seconds)))
    solver.add(formulas)
    answer = solver.check()
    if answer == z3.unsat:
        return {"answer": "unsat"}
    if answer == z3.sat:
        model = solver.model()
        if z3.is_true(model.eval(z3.And(formulas), model_completion=True)):
            values = {symbol.name(): model[symbol] for symbol in model.decls() if symbol.name()[0] in "xw"}
            return {"answer": "sat", "point": {name: _nearest(z3, value) for name, value in values.items()}}
    return {"answer": "unknown", "spent": answer == z3.unknown and "memory" in solver.reason_unknown()}


def _solver(z3: Any, context: Any, linear: bool, attempt: int) -> Any:
    """The time of nlsat hangs on its order of variables. So its own order, another and z3's core solver take turns."""
    if linear or attempt % 3 == 2:
        solver = z3.SimpleSolver(ctx=context)
        solver.set(random_seed=attempt)
        return solver
    nlsat = z3.Tactic("qfnra-nlsat", context)
    return z3.With(nlsat, reorder=attempt % 3 == 0, shuffle_vars=attempt % 6 == 4, seed=attempt).solver()


def _nearest(z3: Any, value: Any) -> float:
    rational = value.approx(30) if z3.is_algebraic_value(value) else value
    return float(rational.as_decimal(340).rstrip("?"))


def main() -> None:
    requests: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    import z3

    z3.set_param("memory_max_size", _MEGABYTES)
    print("{}", flush=True)
    while True:
        try:
            reply = _solve(z3, **json.loads(requests.get()))
        except z3.Z3Exception as error:
            if not any(word in str(error) for word in ("memory", "canceled", "timeout")):
                raise
            reply = {"answer": "unknown", "spent": True}
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        os._exit(0)
    except Exception as error:
        print(json.dumps({"error": f"{type(error).__name__}: {error}"}), flush=True)
        os._exit(1)
