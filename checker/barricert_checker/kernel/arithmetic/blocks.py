"""The forms of form.py, for many nodes and cells at once, in 64-bit integers.

A block is an array [nodes, monomials + 3, cells]: the centre, the other coefficients, the error, and the two ends of
the interval. Each node has its own unit, a power of two. In that unit its *size*, the error plus the magnitudes of
the coefficients, is below 1.01 * 2^30 on each cell, and so are the ends of its interval. That keeps every integer here
from overflowing. An operation is exact in a finer unit, and `rounded` then restores the size.
"""

from dataclasses import dataclass

import numpy as np

from barricert_checker.kernel.arithmetic.interval import down, up
from barricert_checker.kernel.arithmetic.layers import Monomials

BITS = 30
ERROR, LOW, HIGH = -3, -2, -1
MOST_TERMS = 1 << 16  # monomials of a form, and sources of a sum
FARTHEST = 2000  # of the exponent of a unit
GAIN_BITS = 10  # no operation turns one unit of an operand into more than 2^10 of its result


@dataclass(frozen=True)
class Exact:
    """The result of an operation before it is rounded, with sizes below 2^63 - 2^60.

    By how much it misses its polynomial is the sum of `gains` times what each operand misses by, and a rest. The
    operands account for `carried` of its error, and the rest is no larger than what that leaves.
    """

    block: np.ndarray
    units: np.ndarray  # [nodes], as exponents
    finer: int  # it must lose at least so many bits, to keep the gains small
    carried: np.ndarray
    gains: list[np.ndarray]


def bit_lengths(x: np.ndarray) -> np.ndarray:
    """Of the largest magnitude in each row."""
    return np.array([size.bit_length() for size in abs(x).max(1).tolist()])


def shifted(x: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """floor(x / 2^bits), for bits of either sign. The caller sees to it that the result fits."""
    return down(x << (-bits).clip(0, 62), bits.clip(0, 63))


def rounded(block: np.ndarray, least: int | np.ndarray) -> np.ndarray:
    """Narrow each interval to the range of its form, and drop the fewest bits, but `least`, that restore the size.

    This works in place, also on Python's integers. It returns the bits dropped from each node.
    """
    center, spread = block[:, 0], abs(block[:, 1:LOW]).sum(1)
    np.maximum(block[:, LOW], center - spread, out=block[:, LOW])
    np.minimum(block[:, HIGH], center + spread, out=block[:, HIGH])
    bits = np.maximum(bit_lengths(abs(center) + spread) - BITS, least)
    by = bits[:, None].astype(object) if block.dtype == object else bits[:, None].clip(max=63)
    error, high = up(block[:, ERROR], by), up(block[:, HIGH], by)
    block[:] = down(block, by[:, None])
    block[:, ERROR], block[:, HIGH] = error + block.shape[1] - 3, high  # each coefficient lost less than one unit
    return bits


def give_way(block: np.ndarray) -> np.ndarray:
    """As in form.py, a form whose error dwarfs its interval gives way to it. Return which were kept."""
    kept = block[:, ERROR] <= 4 * (block[:, HIGH] - block[:, LOW])
    if not kept.all():
        middle = down(block[:, LOW] + block[:, HIGH], 1) * ~kept
        block[:, :LOW] *= kept[:, None]
        block[:, 0] += middle
        block[:, ERROR] += block[:, HIGH] * ~kept - middle
    return kept


def limb(sources: int) -> int:
    """The bits of a weight's lower limb: the limbs of so many weights sum to at most 2^22."""
    return min(22 - (sources - 1).bit_length(), 15)


def weigh(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """floor(weights @ x / 2^limb), if |x| < 1.01 * 2^30 and each row of weights is of size below 1.5 * 2^(22 + limb).

    Each limb's row is then of size below 1.6 * 2^22. So every product and every partial sum in BLAS is an integer below
    2^53. A double holds that exactly: nothing is rounded, in whatever order or mode the machine works.
    """
    bits = limb(weights.shape[1])
    upper = down(weights, bits)
    limbs = np.concatenate([upper, weights - (upper << bits)]).astype(float)
    sums = (limbs @ x.reshape(len(x), -1).astype(float)).astype(np.int64).reshape(2, len(weights), *x.shape[1:])
    return sums[0] + down(sums[1], bits)


def combine(mantissas: np.ndarray, exponents: np.ndarray, x: np.ndarray, units: np.ndarray) -> Exact:
    """Enclose sums. Each weight is in [m, m + 1) * 2^e, with |m| <= 2^46, and the last of each row is its offset.

    `x` and its `units` are those of all rows' sources, or else have a first axis that gives each row its own few.
    The weights are floored to one unit for each row. Each then errs by less than that unit, times a source below 2^31.
    """
    count, shared = mantissas.shape[1] - 1, x.ndim == 3
    bits, lost = (22 + limb(count), limb(count)) if shared else (31, 0)
    exponents = exponents + np.append(units, np.full((*units.shape[:-1], 1), -BITS), axis=-1)
    top = exponents.max(1).clip(min=-FARTHEST)
    weights = down(mantissas, (top[:, None] - exponents).clip(max=63))
    excess = (bit_lengths(abs(weights).sum(1, keepdims=True)) - bits).clip(min=0)
    weights = down(weights, excess[:, None])
    weights, offsets = weights[:, :-1], weights[:, -1:] << BITS - lost
    middle = down(x[..., LOW, :] + x[..., HIGH, :], 1)
    signed = np.concatenate([x[..., :ERROR, :], middle[..., None, :]], axis=-2)
    sizes = np.stack([x[..., ERROR, :], x[..., HIGH, :] - middle], axis=-2)
    if shared:
        signed, sizes = weigh(weights, signed), weigh(abs(weights), sizes)
    else:
        signed, sizes = np.einsum("nk,nkmc->nmc", weights, signed), np.einsum("nk,nkmc->nmc", abs(weights), sizes)
    slack = (count + 2) << BITS + 1 - lost  # for the weights, the offset, and all the floors of `weigh`
    middle, radius = signed[:, -1] + offsets, sizes[:, 1] + slack
    block = _block(signed[:, :-1], sizes[:, 0] + slack, middle - radius, middle + radius)
    block[:, 0] += offsets
    return Exact(block, top + excess + lost, bits - lost - GAIN_BITS, sizes[:, 0], [weights])


def multiply(monomials: Monomials, x: np.ndarray, y: np.ndarray, units: np.ndarray) -> Exact:
    """As form.multiply, in which all is doubled. `units` are the sums of the operands'. For squares, x is y."""
    gains = [2 * y[:, 0], 2 * x[:, 0]]
    carried = abs(gains[0]) * x[:, ERROR] + abs(gains[1]) * y[:, ERROR]
    terms = x[:, :ERROR] * gains[0][:, None] + y[:, :ERROR] * gains[1][:, None]
    dropped = 2 * abs(x[:, 1:LOW]).sum(1) * abs(y[:, 1:LOW]).sum(1)
    if x is y:
        least, most = np.maximum(x[:, LOW], -x[:, HIGH]).clip(min=0), np.maximum(-x[:, LOW], x[:, HIGH])
        low, high = least * least, most * most
    else:
        corners = x[:, [LOW, LOW, HIGH, HIGH]] * y[:, [LOW, HIGH, LOW, HIGH]]
        low, high = corners.min(1), corners.max(1)
    if x is y and monomials.order == 1:
        shift = dropped = down(dropped, 1)
    else:
        first = monomials.ends[monomials.order // 2]
        squares = x[:, first:ERROR] * y[:, first:ERROR]
        shift, dropped = squares.sum(1), dropped - abs(squares).sum(1)
    if monomials.order > 1:
        pairs = 2 * x[:, monomials.left] * y[:, monomials.right]
        terms[:, monomials.ends[1] :] += np.add.reduceat(pairs, monomials.starts, 1)
        dropped = dropped - abs(pairs).sum(1)
    terms[:, 0] = gains[0] * x[:, 0] + shift
    return Exact(_block(terms, carried + dropped, 2 * low, 2 * high), units - 1, BITS + 1 - GAIN_BITS, carried, gains)


def _block(terms: np.ndarray, error: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.concatenate([terms, error[:, None], low[:, None], high[:, None]], axis=1)
