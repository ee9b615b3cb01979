"""What counts as a name, and which names are built in."""

import re
import unicodedata

# The least and the most arguments. `pow` is another way to write `^`.
ARITY: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "atan", "abs"), (1, 1)),
    "min": (2, None),
    "max": (2, None),
    "pow": (2, 2),
}
FUNCTIONS = tuple(name for name in ARITY if name != "pow")
_ALIASES = {
    "ln": "log",
    "arctan": "atan",
    "fabs": "abs",
    "absolute": "abs",
    "minimum": "min",
    "maximum": "max",
    "power": "pow",
    "√": "sqrt",
}
_LIBRARY = re.compile(r"(?:np|numpy|math|sp|sym|sympy|torch|jnp)\.")
# Plain, italic, full-width and lowered characters spell the same name. Raised ones never do: x² is not x2.
_SAME_LETTER = ("<font>", "<compat>", "<wide>", "<sub>")


def identity(name: str) -> str | None:
    """The form in which names are compared, so that µ is μ and x₁ is x1. None if this is no name."""
    if not name.isascii():
        for char in name:
            kind = unicodedata.decomposition(char)
            if char in "·\u0387" or (kind.startswith("<") and not kind.startswith(_SAME_LETTER)):
                return None
        name = unicodedata.normalize("NFKC", name)
    return name if name.isidentifier() else None


def function_named(name: str) -> str | None:
    """The function that this spelling stands for: sin for Sin and for np.sin."""
    name = _without_library(name)
    name = _ALIASES.get(name, name)
    return name if name in ARITY else None


def is_pi(name: str) -> bool:
    return name == "π" or _without_library(name) == "pi"


def is_euler(name: str) -> bool:
    """A bare e is too likely a name that the user forgot to define."""
    return "." in name and _without_library(name) == "e"


def is_reserved(name: str) -> bool:
    return name in FUNCTIONS or name in ("pi", "π")


def _without_library(name: str) -> str:
    name = name.lower()
    prefix = _LIBRARY.match(name)
    return name[prefix.end() :] if prefix else name
