"""The cost and the width of bounds on B and dB/dt, for a random 2-128-128-1 tanh network, by each arithmetic.

All work on the same cells, in one process and on one thread. The batched path is timed as it fills its tables,
and after. If auto_LiRPA can be imported, its bounds stand beside ours. Those are in floats, with no outward rounding.
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

from barricert_checker.kernel.arithmetic.batch import Batch
from barricert_checker.kernel.arithmetic.enclosure import Encloser
from barricert_checker.kernel.arithmetic.form import Form, from_interval
from barricert_checker.kernel.arithmetic.interval import Grid
from barricert_checker.kernel.claims.claim import Claim
from barricert_checker.search.shape import Mode
from barricert_checker.search.task import Task
from barricert_formats.convert.network_writer import Writer
from barricert_formats.onnx import parse_network
from barricert_formats.typed.reader import parse_problem
from harness import figure, hardware, positive, table

TEXT = """\
states = ["x", "y"]
dynamics = { x = "y", y = "-x - y" }
domain = { x = [-2, 2], y = [-2, 2] }
initial = [{ box = { x = [-0.5, 0.5], y = [-0.5, 0.5] } }]
unsafe = [{ box = { x = [1.5, 2] } }]
"""
GRID = Grid(96)
SCALAR_CELLS = 8  # the first of the cells. All widths are compared on these

Layers = list[tuple[np.ndarray, np.ndarray]]
Method = tuple[str, int, Callable[[], np.ndarray]]  # a name, a number of cells, and the widths [cells, 2] on them


def ours(layers: Layers, low: np.ndarray, high: np.ndarray) -> Iterator[Method]:
    writer = Writer(2)
    hidden = writer.input
    for layer in layers[:-1]:
        hidden = writer.activate("tanh", writer.dense(hidden, *layer))
    claim = Claim(parse_problem(TEXT), parse_network(writer.finish(writer.dense(hidden, *layers[-1])), "network"))
    flow = next(obligation for obligation in claim.safety if obligation.name == "flow")
    outputs, encloser, task = (flow.goal, claim.barrier), Encloser(claim.graph, GRID), Task(claim.graph, flow)
    batch = Batch(encloser, outputs)
    cells = [[(int(a * GRID.one), int(b * GRID.one)) for a, b in zip(*ends)] for ends in zip(low, high)]

    def widths(found: list[list[Form]]) -> np.ndarray:
        return np.array([[(form.interval[1] - form.interval[0]) / GRID.one for form in forms] for forms in found])

    def batched() -> np.ndarray:
        inputs = [[from_interval(side, variable) for variable, side in enumerate(cell)] for cell in cells]
        return widths(batch.enclose(outputs, inputs, backward=True))

    def floats() -> np.ndarray:
        mode = Mode(backward=True)
        size = task.batch(mode)
        parts = [task.forms(low[i : i + size], high[i : i + size], mode) for i in range(0, len(low), size)]
        return np.vstack([(forms.high - forms.low).T for forms in parts])

    scalar = partial(encloser.enclose, outputs, backward=True)
    yield "mpmath", SCALAR_CELLS, lambda: widths([scalar(cell) for cell in cells[:SCALAR_CELLS]])
    yield "batched, filling its tables", len(cells), batched
    yield "batched", len(cells), batched
    yield "our search, in floats", len(cells), floats


def theirs(layers: Layers, low: np.ndarray, high: np.ndarray) -> Iterator[Method]:
    import torch
    from auto_LiRPA import BoundedModule, BoundedTensor, PerturbationLpNorm

    def linear(weight: np.ndarray, bias: np.ndarray | None = None) -> torch.nn.Linear:
        layer = torch.nn.Linear(*weight.shape[::-1])
        layer.weight.data = torch.tensor(weight, dtype=torch.float32)
        layer.bias.data = torch.zeros(len(weight)) if bias is None else torch.tensor(bias, dtype=torch.float32)
        return layer

    class Both(torch.nn.Module):
        """dB/dt by the chain rule, in the order in which the kernel writes it, and B."""

        def __init__(self) -> None:
            super().__init__()
            (w1, _), (w2, _), (w3, _) = layers
            self.first, self.second, self.last = (linear(*layer) for layer in layers)
            self.back2, self.back1 = linear(-w2.T * w3, w2.T @ w3[0]), linear(w1.T)
            self.flow, self.total = linear(np.array([[0, 1], [-1, -1]])), linear(np.ones((1, 2)))

        def forward(self, x: torch.Tensor) -> torch.Tensor:
            h = torch.tanh(self.first(x))
            k = torch.tanh(self.second(h))
            gradient = self.back1(self.back2(k**2) * (1 - h**2))
            return torch.cat([self.total(gradient * self.flow(x)), self.last(k)], 1)

    torch.set_num_threads(1)
    model = BoundedModule(Both(), torch.zeros(1, 2))

    def bounds(method: str) -> np.ndarray:
        found = []
        for i in range(0, len(low), 128):
            a, b = (torch.tensor(ends[i : i + 128], dtype=torch.float32) for ends in (low, high))
            with torch.no_grad():
                x = BoundedTensor((a + b) / 2, PerturbationLpNorm(x_L=a, x_U=b))
                least, most = model.compute_bounds(x=(x,), method=method)
            found.append((most - least).numpy())
        return np.vstack(found)

    for method in ("IBP", "CROWN-IBP", "CROWN"):
        yield f"auto_LiRPA {method}, float32", len(low), partial(bounds, method)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=positive(int), default=2048)
    parser.add_argument("--width", type=positive(float), default=0.05, help="of each cell, on both sides")
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    shapes = [(128, 2), (128, 128), (1, 128)]
    layers = [(rng.normal(size=shape) * 1.5 / shape[1] ** 0.5, rng.normal(size=shape[0]) / 2) for shape in shapes]
    low = rng.uniform(-2, 2 - options.width, (max(options.cells, SCALAR_CELLS), 2))
    measured = []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for methods in (ours, theirs)[: 1 + (find_spec("auto_LiRPA") is not None)]:
            for name, count, run in methods(layers, low, low + options.width):
                began = time.process_time()
                found = run()
                measured.append((name, (time.process_time() - began) / count, found[:SCALAR_CELLS]))
    rows = []
    for name, seconds, found in measured:
        ratios = [statistics.geometric_mean(column) for column in (found / measured[0][2]).T]
        rows.append(
            [name, figure(1e6 * seconds, 3), figure(measured[0][1] / seconds, 3), *[figure(r, 4) for r in ratios]]
        )
    header = ["bounds by", "CPU µs a cell", "times faster than mpmath", "relative width of dB/dt", "of B"]
    print(table(header, rows), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
