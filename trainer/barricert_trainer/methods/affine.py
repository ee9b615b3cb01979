"""Affine barriers. With no hidden layer and a fixed multiplier, the set-based loss is a linear program.

Each obligation is one cell. There the goal is  w . u + b c - sum lambda_i g_i,  for known zonotopes u and g_i, and its
upper bound is a sum of absolute values of terms that are linear in w, b and lambda.
"""

from collections.abc import Iterator
from time import monotonic
from typing import NamedTuple

import numpy as np

from barricert_checker import Training
from barricert_checker.kernel import Space, domain_space, region_space
from barricert_checker.search import basis, compile_graph, enclose, float_bounds
from barricert_checker.simulation import System
from barricert_formats import Builder, Leaf
from barricert_trainer.methods.attempt import Network, Proposal
from barricert_trainer.methods.candidate import Candidate
from barricert_trainer.methods.formulas.decimals import MOST_TERMS, formula, monomials, origin, rounded
from barricert_trainer.methods.linear_program import minimise
from barricert_trainer.methods.models.perceptron import Perceptron
from barricert_trainer.methods.models.polynomial import total_degree

_SPARSITY = 1e-5  # the cost of a unit of weight, against that of a unit of margin
_MOST_EIGENVALUES = 12
_FAR = 100.0  # radii
_SPENT = 0.5  # the share of the margin that rounding may use up


class _Block(NamedTuple):
    """Rows for w, b and the lambdas. The columns are the centre, each generator, and the error."""

    name: str
    rows: np.ndarray
    units: np.ndarray  # each lambda of the leaf is this multiple of the program's, and zero where it has none


def affine_barrier(system: System, deadline: float) -> Candidate | None:
    problem, n = system.problem, len(system.center)
    if problem.modes[0].name:
        return None
    b = Builder(problem.graph)
    sets = [
        _block(f"{kind}[{region.label or number}]", system, b, region_space(b, problem, region), sign)
        for kind, sign, regions in (("initial", 1, problem.initial), ("unsafe", -1, problem.unsafe))
        for number, region in enumerate(regions, 1)
    ]
    domain = _block("flow", system, b, domain_space(b, problem, disturbed=True), 1, problem.flow)
    states, motion, constraints = domain.rows[: n + 1], domain.rows[n + 1 : 2 * n + 1], domain.rows[2 * n + 1 :]
    if not all(np.isfinite(block.rows).all() for block in (*sets, domain)):
        return None
    if problem.discrete:
        motion = motion - states[:n]
    losses = []
    for mu, rate in _multipliers(motion, problem.discrete):
        rows = mu * states
        rows[:n] += motion
        blocks = [*sets, _Block("flow", np.vstack([rows / rate, constraints]), domain.units * rate)]
        loss, weights, lambdas = _solve(blocks, n, deadline)
        losses.append(loss)
        if loss < 1e-6:
            barrier, scale = _barrier(system, weights, blocks, lambdas)
            leaves = {block.name: Leaf(False, _lambdas(block, scale * found)) for block, found in zip(blocks, lambdas)}
            own = leaves["flow"].lambdas
            leaves["flow"] = Leaf(False, (1 - mu, *own)) if problem.discrete else Leaf(False, own, (mu,))
            trees = {name: (leaf,) for name, leaf in leaves.items()}
            return Candidate(barrier.onnx(), barrier, Training(barrier.name, len(losses), losses[0], 0.0), trees)
        if monotonic() > deadline or (len(losses) == 2 and _solve(sets, n, deadline)[0] > 1e-6):
            break
    return None


def _barrier(
    system: System, weights: np.ndarray, blocks: list[_Block], lambdas: list[np.ndarray]
) -> tuple[Proposal, float]:
    """A multiple of the solution, and which. If it is short enough to read, its weights are rounded."""
    n, model = len(system.center), Perceptron((len(system.center), 1), "")
    if n >= MOST_TERMS or (abs(system.center) > _FAR * system.radius).any():  # far off, a formula would cancel badly
        return Network(system, model, weights), 1.0
    center, b = origin(system), Builder()
    shift = system.center - np.array(center, dtype=float)

    def fits(tried: np.ndarray, share: float) -> bool:
        scaled = [*(tried[1:] * system.radius), tried[0] + tried[1:] @ shift]
        sums = [np.append(scaled, found) @ block.rows for block, found in zip(blocks, lambdas)]
        return all(terms[0] + abs(terms[1:]).sum() <= _SPENT * share - 1 for terms in sums)

    slopes = weights[:-1] / system.radius
    short, scale = rounded(np.append(weights[-1] - slopes @ shift, slopes), np.append(0, system.radius), fits)
    return formula(system, b, [b.affine(zip(short, monomials(b, total_degree(n, 1), center)))], model.name), scale


def _lambdas(block: _Block, found: np.ndarray) -> tuple[float, ...]:
    lambdas = block.units.copy()
    lambdas[lambdas > 0] *= found
    return tuple(lambdas.tolist()) if lambdas.any() else ()


def _block(name: str, system: System, b: Builder, space: Space, sign: int, flow: tuple[int, ...] = ()) -> _Block:
    """The flow's rows, if any, come after that of b."""
    n, (low, high) = len(system.center), float_bounds(b.nodes, space.bounds)
    if not flow and not space.inequalities and space.states == tuple(map(b.input, range(n))):  # a box
        rows = np.zeros((n + 1, n + 2))
        rows[:, 0] = *((low / 2 + high / 2 - system.center) / system.radius), 1
        rows[range(n), range(1, n + 1)] = (high / 2 - low / 2) / system.radius
        return _Block(name, sign * rows, np.zeros(0))
    program = compile_graph(b.nodes, space.states + flow + space.inequalities, len(low))
    forms = enclose(program, low[None], high[None], basis(len(low), 1))
    table = np.hstack([forms.terms[:, :, 0], forms.error])
    states, motion, constraints = np.split(table, [n, n + len(flow)])
    for part, shifted in ((states, True), (motion, system.problem.discrete)):
        if len(part):
            part[:, 0] -= shifted * system.center
            part /= system.radius[:, None]
    sizes = abs(constraints).sum(1)
    useful = (forms.high[n + len(flow) :, 0] > 0) & (sizes < np.inf)
    parts = [sign * states, sign * np.eye(1, table.shape[1]), motion, -constraints[useful] / sizes[useful, None]]
    return _Block(name, np.vstack(parts), np.where(useful, 1 / np.where(useful, sizes, 1), 0))


def _multipliers(motion: np.ndarray, discrete: bool) -> Iterator[tuple[float, float]]:
    """Each mu with the rate by which its bound is divided. Minus an eigenvalue cancels the flow along its vector."""
    n, sizes = len(motion), abs(motion).sum(1)
    usual = float(np.sort(sizes[sizes > 0])[(np.count_nonzero(sizes) - 1) // 2]) if sizes.any() else 1.0
    eigenvalues = np.linalg.eigvals(motion[:, 1 : n + 1]) if n <= 200 else np.zeros(0)
    real = sorted(set(-eigenvalues.real[abs(eigenvalues.imag) <= 1e-7 * abs(eigenvalues)]), key=abs)
    real = [float(mu) for mu in real if abs(mu) > 1e-9 * usual][:_MOST_EIGENVALUES]
    for mu in dict.fromkeys([*real[:1], 0.0, *real[1:], -usual, usual] + [1.0] * discrete):
        if mu <= 1 or not discrete:
            yield mu, abs(mu) or usual


def _solve(blocks: list[_Block], n: int, deadline: float) -> tuple[float, np.ndarray, list[np.ndarray]]:
    """Minimise the sum of hinge(bound + 1). Every unknown is the difference of two that are not negative, or is one."""
    rows: list[tuple[np.ndarray, np.ndarray]] = []  # columns and entries. Each is <= 0, or <= -1 if it is a bound
    limits: list[float] = []
    signed, size = n + 1, 2 * (n + 1) + len(blocks)
    starts = []
    for number, block in enumerate(blocks):
        starts.append(size)
        columns = np.concatenate([np.arange(2 * signed), size + np.arange(len(block.rows) - signed)])
        table = np.vstack([block.rows[:signed], -block.rows[:signed], block.rows[signed:]])
        size += len(block.rows) - signed
        shared = np.count_nonzero(block.rows, axis=0) > 1  # a generator of one unknown alone needs no row
        shared[[0, -1]] = False
        bound = table[:, 0] + abs(table[:, ~shared][:, 1:]).sum(1)
        first = size
        for generator in table.T[shared]:
            (used,) = generator.nonzero()
            where = np.append(columns[used], size)
            rows += [(where, np.append(sign * generator[used], -1)) for sign in (1, -1)]
            limits += [0, 0]
            size += 1
        where = np.concatenate([columns, np.arange(first, size), [2 * signed + number]])
        rows.append((where, np.concatenate([bound, np.ones(size - first), [-1]])))
        limits.append(-1)
    cost = np.zeros(size)
    cost[: 2 * signed], cost[2 * signed : 2 * signed + len(blocks)] = _SPARSITY / np.sqrt(n), 1
    x = minimise(cost, rows, limits, deadline)
    if x is None:
        return float(len(blocks)), np.zeros(signed), []
    lambdas = [x[start : start + len(block.rows) - signed] for block, start in zip(blocks, starts)]
    return float(x[2 * signed : 2 * signed + len(blocks)].sum()), x[:signed] - x[signed : 2 * signed], lambdas
