"""Floats in place of the kernel's integers, and a record of which factors the errors come from."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from barricert_checker.kernel.tubes.bundle import Engine
from barricert_checker.kernel.tubes.claim import Hazard, TubeClaim
from barricert_checker.kernel.tubes.forms import Forms
from barricert_checker.kernel.tubes.integers import Array, Scalar
from barricert_checker.kernel.tubes.layers import Made
from barricert_checker.kernel.tubes.program import Program
from barricert_formats.model.graph import Node

_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "reciprocal", "sin", "cos", "tanh")},
    "atan": np.arctan,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "softplus": lambda x: np.logaddexp(x, 0),
}
_STEEPEST = 2.0**30


class Floats(Scalar):
    dtype, unit = float, 0.0

    def __init__(self) -> None:
        super().__init__(160)
        self.one, self.tiny = 1.0, 1e-13

    def array(self, integers: Any) -> Array:
        values = np.array(integers, dtype=object)
        super().size(values)
        return (values / self.grid.one).astype(float)

    def integers(self, x: Array) -> list[int]:
        return [int(value * self.grid.one) for value in np.clip(np.nan_to_num(x), -1e100, 1e100).tolist()]

    def floats(self, x: Array) -> Array:
        return x

    def guess(self, hint: Array) -> Array:
        return np.minimum(np.maximum(hint, -_STEEPEST), _STEEPEST)

    def size(self, x: Array) -> int:
        return 0

    def part(self, x: Array, divisor: int) -> Array:
        return x / divisor

    def units(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def total(self, x: Array, axis: int = -1) -> Array:
        return x.sum(axis)

    def down(self, x: Array, y: Array) -> Array:
        return x * y

    up = down

    def matrix(self, weights: Array) -> Any:
        return weights

    def apply(self, matrix: Any, x: Array) -> Array:
        return (matrix @ x.reshape(len(x), math.prod(x.shape[1:]))).reshape(len(matrix), *x.shape[1:])

    def values(self, function: str, x: Array) -> tuple[Array, Array]:
        return _FUNCTIONS[function](x), np.zeros(x.shape)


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

    def evaluate(self, inputs: Forms, paired: int) -> tuple[Forms, list[Made], Array]:
        """A nonlinear node's error is shared out among the factors by their parts in its operands."""
        table, notes, valid = super().evaluate(inputs, paired)
        if count := self._engine.factors:
            parts = abs(table.terms[..., 1 : 1 + count]) / (table.size + table.error + 1e-300)[..., None]
            blame, whole = np.zeros(parts.shape[1:]), np.full(len(valid), 1e-300)
            for layer, made in zip(self.layers, notes):
                if layer.kind not in ("input", "sum"):
                    shares = parts[layer.operands].mean(0) if layer.kind == "product" else parts[layer.operands]
                    blame, whole = blame + np.einsum("np,npf->pf", made.own, shares), whole + made.own.sum(0)
            self._engine.blame = blame / whole[:, None]
        return table, notes, valid
