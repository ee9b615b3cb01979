"""Floats in place of the kernel's integers, and a record of which factors the errors come from."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from barricert_checker.kernel.tubes.bundle import Engine
from barricert_checker.kernel.tubes.claim import Hazard, TubeClaim
from barricert_checker.kernel.tubes.forms import Forms
from barricert_checker.kernel.tubes.integers import GENTLE, Array, Scalar
from barricert_checker.kernel.tubes.program import Note, Program
from barricert_formats import Node

_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "reciprocal", "sin", "cos", "tanh")},
    "atan": np.arctan,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "softplus": lambda x: np.logaddexp(x, 0),
}
_STEEPEST = 2.0**30
_ROUNDING = 1e-14
_TABLE_ERROR = 2e-9  # a little more than that of the kernel


class Floats(Scalar):
    dtype, unit = float, 0.0

    def __init__(self) -> None:
        super().__init__(160)
        self.one, self.tiny = 1.0, 1e-13

    def array(self, integers: Any) -> Array:
        values = np.array(integers, dtype=object)
        Scalar.size(self, values)
        return (values / self.grid.one).astype(float)

    def integers(self, x: Array) -> list[int]:
        return [int(value * self.grid.one) for value in np.clip(np.nan_to_num(x), -1e100, 1e100).tolist()]

    def floats(self, x: Array) -> Array:
        return x

    def guess(self, hint: Array) -> Array:
        return np.minimum(np.maximum(hint, -_STEEPEST), _STEEPEST)

    def size(self, x: Array) -> int:
        return 0

    def part(self, x: Array, halvings: int) -> Array:
        return x * 0.5**halvings

    def units(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def total(self, x: Array, axis: int = -1) -> Array:
        return np.add.reduce(x, axis)

    def down(self, x: Array, y: Array) -> Array:
        return x * y

    up = down

    def matrix(self, weights: Array) -> Any:
        return weights

    def apply(self, matrix: Any, x: Array) -> Array:
        return (matrix @ x.reshape(len(x), math.prod(x.shape[1:]))).reshape(len(matrix), *x.shape[1:])

    def values(self, function: str, x: Array) -> tuple[Array, Array]:
        values = _FUNCTIONS[function](x)
        return values, _ROUNDING * abs(values) + _TABLE_ERROR * (function in GENTLE)


class FloatEngine(Engine):
    """While `factors` is set, each evaluation of forms leaves in `blame` how much of its error each factor causes."""

    def __init__(self, claim: TubeClaim, hazards: Sequence[Hazard], deadline: float) -> None:
        self.factors = 0
        self.blame: Array | None = None
        super().__init__(claim, Floats(), hazards, deadline)

    @classmethod
    def of(cls, claim: TubeClaim, deadline: float) -> "FloatEngine":
        return cls(claim, [*claim.unsafe, *claim.outside], deadline)

    def compile(self, graph: Sequence[Node], outputs: Sequence[int]) -> Program:
        return _Watched(self, graph, outputs)


class _Watched(Program):
    def __init__(self, engine: FloatEngine, graph: Sequence[Node], outputs: Sequence[int]) -> None:
        super().__init__(engine.a, graph, outputs, engine.deadline)
        self._engine = engine

    def evaluate(self, inputs: Forms, paired: int) -> tuple[Forms, list[Note], Array]:
        """A nonlinear node's error is shared out among the factors by their parts in its operands."""
        table, notes, valid = super().evaluate(inputs, paired)
        if count := self._engine.factors:
            parts = abs(table.terms[..., 1 : 1 + count]) / (table.size + table.error + 1e-300)[..., None]
            blame, whole = np.zeros(parts.shape[1:]), np.full(len(valid), 1e-300)
            for layer, (own, _) in zip(self.layers, notes):
                if layer.kind not in ("input", "sum"):
                    shares = parts[layer.operands].mean(0) if layer.kind == "product" else parts[layer.operands]
                    blame, whole = blame + np.einsum("np,npf->pf", own, shares), whole + own.sum(0)
            self._engine.blame = blame / whole[:, None]
        return table, notes, valid
