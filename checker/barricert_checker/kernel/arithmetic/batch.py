"""Enclosing the nodes of a graph on many cells at once. It follows enclosure.py, with coarser numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import comb
from time import monotonic

import numpy as np

from barricert_checker.kernel.arithmetic import blocks, tables
from barricert_checker.kernel.arithmetic.blocks import BITS, ERROR, FARTHEST, GAIN_BITS, HIGH, LOW, Exact, shifted
from barricert_checker.kernel.arithmetic.enclosure import Branch, Encloser
from barricert_checker.kernel.arithmetic.form import Form, from_interval
from barricert_checker.kernel.arithmetic.interval import down, floor, up
from barricert_checker.kernel.arithmetic.layers import WIDEST, Monomials, add_rows, layered
from barricert_formats import Affine, Input, operands

_NUMBERS, _MOST_NUMBERS = 1_000_000, 20_000_000  # held at once: by choice, and for a single cell
_MOST_LAYERS = 1 << 12  # more could overflow a sum of shares
_NO_WEIGHT = -(1 << 40)  # the exponent of a weight that is zero
_SHARE = 18  # a share of an error is in steps of 2^-18

_monomials = cache(Monomials)


@dataclass(frozen=True)
class _Layer:
    kind: str
    positions: list[int]
    rows: slice
    sources: np.ndarray  # rows. [nodes, operands], or for a "sum" just those that any of its nodes has
    weights: tuple[np.ndarray, ...] = ()  # of sums: the mantissas and the exponents


@dataclass(frozen=True)
class _Trace:
    """A layer's miss is a rest of at most `own`, and where its form was `kept`, gain / 2^bits times each operand's."""

    layer: _Layer
    gains: list[np.ndarray]
    bits: np.ndarray
    kept: np.ndarray
    own: np.ndarray


class Batch:
    """The part of an encloser's graph that some nodes need."""

    def __init__(self, encloser: Encloser, roots: Sequence[int]) -> None:
        self._encloser = encloser
        self._rows: dict[int, int] = {}
        self._layers = [self._layer(kind, positions) for kind, positions in layered(encloser.graph, roots)]

    def enclose(
        self,
        outputs: Sequence[int],
        inputs: Sequence[Sequence[Form]],
        order: int = 1,
        factors: Mapping[int, int] | None = None,
        branches: Sequence[Mapping[int, Branch]] = (),
        backward: bool = False,
    ) -> list[list[Form] | None]:
        """As Encloser.enclose, for each list of forms of the inputs, and its `branches`. None says nothing."""
        named = [factor for forms in inputs for form in forms for monomial in form.terms for factor in monomial]
        count = max([*named, *(factors or {}).values()], default=-1) + 1
        size = comb(count + order, order)
        numbers = len(self._rows) * (size + 3) + WIDEST * comb(2 * count + order, order)  # and a layer's products
        widest = max([size, *[layer.sources.size for layer in self._layers]])
        if numbers > _MOST_NUMBERS or widest > blocks.MOST_TERMS or len(self._layers) > _MOST_LAYERS or not outputs:
            return [None] * len(inputs)
        step, found = min(max(_NUMBERS // numbers, 1), 128), []
        for i in range(0, len(inputs), step):
            run = _Run(self._encloser, _monomials(count, order), len(self._rows), inputs[i : i + step])
            for layer in self._layers:
                if monotonic() > self._encloser.deadline:
                    raise TimeoutError
                run.add(layer, factors or {}, branches[i : i + step], backward)
            found += run.forms([self._rows[output] for output in outputs])
        return found

    def _layer(self, kind: str, positions: list[int]) -> _Layer:
        rows = slice(len(self._rows), len(self._rows) + len(positions))
        self._rows.update(zip(positions, range(rows.start, rows.stop)))
        nodes = [self._encloser.graph[position] for position in positions]
        sources = [[self._rows[operand] for operand in operands(node)] for node in nodes]
        if kind not in ("sum", "short"):
            return _Layer(kind, positions, rows, np.array(sources, dtype=int))
        shared, known = sorted(set().union(*sources)), self._encloser.batched_weights
        width = len(shared) if kind == "sum" else max(map(len, sources))
        mantissas, exponents = np.zeros((len(nodes), width + 1), np.int64), np.full((len(nodes), width + 1), _NO_WEIGHT)
        for row, (node, own) in enumerate(zip(nodes, sources)):
            assert isinstance(node, Affine)
            columns = [*(np.searchsorted(shared, own) if kind == "sum" else range(len(own))), width]
            if len(set(own)) < len(own):
                raise ValueError("a sum repeats a source")
            if (position := positions[row]) not in known:
                known[position] = np.array([_scientific(*w.as_integer_ratio()) for w in (*node.weights, node.offset)]).T
            mantissas[row, columns], exponents[row, columns] = known[position]
        padded = shared if kind == "sum" else [own + own[:1] * (width - len(own)) for own in sources]
        return _Layer(kind, positions, rows, np.array(padded, dtype=int), (mantissas, exponents))


def _scientific(numerator: int, denominator: int) -> tuple[int, int]:
    """m and e such that the ratio is in [m, m + 1) * 2^e, with |m| <= 2^46."""
    exponent = numerator.bit_length() - denominator.bit_length() - 45
    mantissa = floor(numerator << max(-exponent, 0), denominator << max(exponent, 0))
    return mantissa, exponent if numerator else _NO_WEIGHT


class _Run:
    """One block for all nodes. What it holds for a cell that is `lost` keeps within the sizes, and means nothing."""

    def __init__(self, encloser: Encloser, monomials: Monomials, rows: int, inputs: Sequence[Sequence[Form]]) -> None:
        self._graph, self._grid, self._monomials, self._inputs = encloser.graph, encloser.grid, monomials, inputs
        self._block = np.empty((rows, monomials.size + 3, len(inputs)), dtype=np.int64)
        self._units = np.empty(rows, dtype=np.int64)
        self._lost = np.zeros(len(inputs), dtype=bool)
        self._traces: list[_Trace] = []

    def add(
        self, layer: _Layer, factors: Mapping[int, int], branches: Sequence[Mapping[int, Branch]], backward: bool
    ) -> None:
        block, units, sources = self._block, self._units, layer.sources
        if layer.kind in ("input", "pi") or not sources.size:
            exact = self._given(layer)
        elif layer.weights:
            exact = blocks.combine(layer.weights[0], layer.weights[1], block[sources], units[sources])
        elif layer.kind in ("product", "square"):
            left = block[sources[:, 0]]
            right = left if layer.kind == "square" else block[sources[:, 1]]
            exact = blocks.multiply(self._monomials, left, right, units[sources].sum(1))
        else:
            exact = self._applied(layer, factors, branches)
        bits = blocks.rounded(exact.block, np.maximum(exact.finer, -FARTHEST - exact.units))
        block[layer.rows], units[layer.rows] = exact.block, exact.units + bits
        made = block[layer.rows]
        kept = blocks.give_way(made)
        self._lost |= units[layer.rows].max() > FARTHEST
        if self._lost.any():
            made[:, :, self._lost], units[layer.rows] = 0, units[layer.rows].clip(max=FARTHEST)
        if backward:
            bits = bits[:, None].clip(max=63)
            own = made[:, ERROR] - down(exact.carried, bits) * kept
            self._traces.append(_Trace(layer, exact.gains, bits, kept, own))

    def forms(self, rows: list[int]) -> list[list[Form] | None]:
        block, precision = self._block[rows], self._grid.precision
        for index, row in enumerate(rows if self._traces else ()):
            block[index, ERROR] = self._traced_error(row)
        units = self._units[rows] + precision
        units += blocks.rounded(block, (-units).clip(min=0))
        numbers = (block.astype(object) << units.astype(object)[:, None, None]).transpose(2, 0, 1).tolist()
        monomials = self._monomials.all[1:]
        return [
            None
            if lost
            else [Form(x[0], {m: c for m, c in zip(monomials, x[1:]) if c}, x[ERROR], (x[LOW], x[HIGH])) for x in cell]
            for lost, cell in zip(self._lost.tolist(), numbers)
        ]

    def _given(self, layer: _Layer) -> Exact:
        """Inputs and constants, from the scalar kernel's forms."""
        block = np.zeros((len(layer.positions), *self._block.shape[1:]), dtype=object)
        for row, position in enumerate(layer.positions):
            node = self._graph[position]
            if isinstance(node, Input):
                forms = [cell[node.index] for cell in self._inputs]
            else:
                ends = (
                    self._grid.ratio(*node.offset.as_integer_ratio()) if isinstance(node, Affine) else self._grid.pi()
                )
                forms = [from_interval(ends)] * len(self._inputs)
            block[row, [0, ERROR, LOW, HIGH]] = list(zip(*[(f.center, f.error, *f.interval) for f in forms]))
            for cell, form in enumerate(forms):
                for monomial, coefficient in form.terms.items():
                    block[row, self._monomials.index[monomial], cell] = coefficient
        return Exact(block, np.full(len(block), -self._grid.precision), 0, np.zeros(1, dtype=np.int64), [])

    def _applied(self, layer: _Layer, factors: Mapping[int, int], branches: Sequence[Mapping[int, Branch]]) -> Exact:
        """f(x) = slope (x - low) + E, in a unit in which the slope stays within 2^29, and E and f within 2^59."""
        x, unit = self._block[layer.sources[:, 0]], self._units[layer.sources]
        kink = layer.kind in ("relu", "abs")
        x_unit = unit if kink or layer.kind in ("step", "positive", "gate") else np.full_like(unit, -tables.STEP)
        y_unit = unit if kink else np.full_like(unit, -tables.STEP)
        self._lost |= (unit - x_unit).max() > 27
        finer = (x_unit - unit).clip(min=-27)
        low, high = shifted(x[:, LOW], finer), -shifted(-x[:, HIGH], finer)
        slope, *ends, usable = tables.relax(layer.kind, low, high)
        self._lost |= ~usable.all(0)
        for cell, taken in enumerate(branches):
            for row, position in enumerate(layer.positions if taken else ()):
                if position in taken:
                    a, b = taken[position]
                    first, last = (a * int(end[row, cell]) + (b << tables.STEP) for end in (low, high))
                    slope[row, cell] = a << tables.SLOPE
                    for array, value in zip(ends, (first, first, min(first, last), max(first, last))):
                        array[row, cell] = value
        slope_unit = y_unit - x_unit + unit - tables.SLOPE
        moved = (up(abs(slope), tables.SLOPE)) * (finer > 0)  # for the step by which `low` may have moved
        below, above, least, most = ends[0] - moved, ends[1] + moved, ends[2], ends[3]
        largest = blocks.bit_lengths(np.concatenate([below, above, least, most], axis=1))[:, None]
        fine = np.maximum(y_unit + largest - 59, slope_unit + blocks.bit_lengths(slope)[:, None] - (BITS - 1))
        gain, by = shifted(slope, fine - slope_unit), fine - y_unit
        below, above = shifted(below, by), -shifted(-above, by) + (x[:, HIGH] - x[:, LOW]) * (fine > slope_unit)
        middle, carried = down(below + above, 1), abs(gain) * x[:, ERROR]
        block = x * gain[:, None]
        block[:, 0] += middle - block[:, LOW]
        block[:, ERROR], block[:, LOW], block[:, HIGH] = carried, shifted(least, by), -shifted(-most, by)
        columns = [self._monomials.index[factors[p],] if p in factors else ERROR for p in layer.positions]
        block[range(len(block)), columns] += above - middle
        return Exact(block, fine[:, 0], BITS - GAIN_BITS, carried, [gain])

    def _traced_error(self, row: int) -> np.ndarray:
        """As Encloser._traced. A floor of a share costs one step of it, times the error that it is a share of."""
        errors = self._block[:, ERROR]
        shares, total = np.zeros(errors.shape, dtype=np.int64), np.zeros(errors.shape[1], dtype=np.int64)
        shares[row], useless = 1 << _SHARE, self._lost.copy()
        for trace in reversed(self._traces):
            share, sources, own = shares[trace.layer.rows], trace.layer.sources, trace.own
            if not share.any():
                continue
            useless |= abs(share).max(0) > 1 << BITS
            share, passed = share * ~useless, share * (trace.kept & ~useless)
            floors = errors[sources.ravel()].sum(0)
            if sources.ndim == 1 and trace.gains:  # the gains are floored too, to steps of 2^-20
                gains = shifted(trace.gains[0], trace.bits + blocks.limb(len(sources)) - 20)
                shares[sources] += down(blocks.weigh(gains.T, passed), 20 - blocks.limb(len(share)))
                own = own + up(floors, 20)
            else:
                each = list(trace.gains[0].T[:, :, None]) if trace.layer.weights and trace.gains else trace.gains
                for source, gain in zip(sources.T, each):
                    add_rows(shares, source, down(passed * gain, trace.bits))
            total += up(up(abs(share) * own, 8).sum(0) + up(floors, 8), _SHARE - 8)
        return np.where(useless, errors[row], np.minimum(total, errors[row]))
