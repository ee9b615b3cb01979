"""z3 in a worker process. Its own time limit is a request that it may ignore for minutes, and a kill is not."""

import os
import re
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from barricert_checker.workers.pool import Pool
from barricert_formats import InputError

_GRACE = 0.3  # seconds for z3 to stop by itself, which saves starting it again
_MEGABYTES = 800


@dataclass(frozen=True)
class Reply:
    answer: str = "unknown"  # or sat, or unsat
    point: dict[str, float] = field(default_factory=dict)  # by symbol, where the query is satisfied


class Solver:
    """Answers queries one at a time, none later than the deadline."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._pool: Pool | None = None

    def ask(self, text: str, seconds: float, attempt: int) -> Reply:
        try:
            if self._pool is None:
                self._pool = Pool(1)
                self._pool.submit(_start).result(self._left(1e6))
            return self._pool.submit(_solve, text, seconds, attempt).result(self._left(seconds + _GRACE))
        except (TimeoutError, BrokenExecutor, MemoryError):  # z3 does not recover from running out of memory
            self.close()
            return Reply()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None

    def _left(self, most: float) -> float:
        return min(max(self._deadline - monotonic(), 0), most, 1e6)


def _start() -> None:
    try:
        import z3
    except Exception as error:  # such as 4.12.1, which needs a module that setuptools no longer has
        raise InputError(f"--z3: z3 does not load ({error}). Mend it with: pip install --upgrade z3-solver") from None

    z3.set_param("memory_max_size", _MEGABYTES)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # where z3 would complain of its memory


def _solve(text: str, seconds: float, attempt: int) -> Reply:
    import z3

    try:
        context = z3.Context()
        formulas = z3.parse_smt2_string(text, ctx=context)
        logic = text.partition("\n(set-logic ")[2].partition(")")[0]
        solver = _solver(z3, context, logic, attempt)
        solver.set(timeout=max(1, round(1000 * seconds)))
        solver.add(formulas)
        answer = solver.check()
        if answer == z3.sat:
            model = solver.model()
            if not logic.startswith("QF_") or z3.is_true(model.eval(z3.And(formulas), model_completion=True)):
                symbols = [symbol for symbol in model.decls() if re.fullmatch(r"[xwuc]\d+", symbol.name())]
                return Reply("sat", {symbol.name(): _nearest(z3, model[symbol]) for symbol in symbols})
    except z3.Z3Exception as error:
        spent = any(word in str(error) for word in ("memory", "canceled", "timeout"))
        raise MemoryError if spent else RuntimeError(f"z3 failed: {error}") from None
    if answer == z3.unknown and "memory" in solver.reason_unknown():
        raise MemoryError
    return Reply("unsat" if answer == z3.unsat else "unknown")


def _solver(z3: Any, context: Any, logic: str, attempt: int) -> Any:
    """The time of nlsat hangs on its order of variables. So its own order, another and z3's core solver take turns."""
    if not logic.startswith("QF_"):
        return z3.SolverFor(logic, ctx=context) if attempt % 3 != 2 else z3.SimpleSolver(ctx=context)
    if logic == "QF_LRA" or attempt % 3 == 2:
        solver = z3.SimpleSolver(ctx=context)
        solver.set(random_seed=attempt)
        return solver
    nlsat = z3.Tactic("qfnra-nlsat", context)
    return z3.With(nlsat, reorder=attempt % 3 == 0, shuffle_vars=attempt % 6 == 4, seed=attempt).solver()


def _nearest(z3: Any, value: Any) -> float:
    rational = value.approx(30) if z3.is_algebraic_value(value) else value
    return float(rational.as_decimal(340).rstrip("?"))
