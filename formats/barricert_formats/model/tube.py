"""A tube of forward sets, as the hints from which the kernel builds it again. A wrong one can only make it fail."""

from dataclasses import dataclass

# The least and the greatest value of each whole-number hint.
HALVINGS = (0, 48)
COUNT = (1, 10_000_000)
TAYLOR = (1, 12)
ORDER = (1, 2)
GENERATORS = (0, 4000)
ROWS = 1000  # the most havens, and the most directions


@dataclass(frozen=True)
class Plan:
    """How pieces are pushed through time."""

    steps: tuple[tuple[int, int], ...]  # (halvings, count): so many steps of the longest step's length / 2^halvings
    taylor: int  # the degree of a step's polynomial in time
    order: int  # of the forms, in the factors of the piece
    generators: int  # how many further factors are kept
    rough: bool = False  # whether a square root counts as a kink, so that its argument may come down to zero


@dataclass(frozen=True, slots=True)
class Piece:
    """A claim about one cell of a starting set."""

    plan: int | None  # with none, no point of the cell is in the set
    back: int | None = None  # after so many steps it is inside a starting set. With none, the horizon ends it


Pieces = tuple[int | Piece, ...]  # a tree in preorder. A number halves that variable: the lower half comes first


@dataclass(frozen=True)
class Haven:
    """A box of states that is a starting set too, so that pieces may end in it."""

    low: tuple[float, ...]
    high: tuple[float, ...]


@dataclass(frozen=True)
class Tube:
    plans: tuple[Plan, ...]
    trees: tuple[Pieces, ...]  # one for each initial set, and then one for each haven
    havens: tuple[Haven, ...] = ()
    directions: tuple[tuple[float, ...], ...] = ()  # along which each unsafe zonotope is bounded, besides the axes
