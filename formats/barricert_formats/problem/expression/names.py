"""What counts as a name, and which names are built in."""

import re
import unicodedata

# Only these are taken. A problem may use any other function's name as its own, and then cannot call that function.
_RESERVED = ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "atan", "abs", "min", "max", "pi", "π")
# Each function's arguments, where "..." is any number more. `pow` is another way to write `^`.
ARGUMENTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"), ("a",)),
    **dict.fromkeys(("exp", "log", "log10", "sqrt", "abs", "sign", "norm", "sum"), ("a",)),
    **dict.fromkeys(("min", "max", "hypot"), ("a", "b", "...")),
    "atan2": ("y", "x"),
    "dot": ("a", "b"),
    "clip": ("x", "low", "high"),
    "if": ("condition", "a", "b"),
    "pow": ("a", "b"),
}
FUNCTIONS = tuple(name for name in ARGUMENTS if name != "pow")
_ALIASES = {
    "ln": "log",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
    **dict.fromkeys(("where", "ifelse", "if_else", "ite"), "if"),
    **dict.fromkeys(("sgn", "signum"), "sign"),
    "clamp": "clip",
    "fabs": "abs",
    "absolute": "abs",
    "minimum": "min",
    "maximum": "max",
    "power": "pow",
    "√": "sqrt",
}
_LIBRARY = re.compile(r"(?:np|numpy|math|sp|sym|sympy|torch|jnp)\.(?:linalg\.(?=norm))?")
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


def key_of(name: str) -> str:
    """The identity of a name that is known to be one."""
    return identity(name) or name


def function_named(name: str) -> str | None:
    """The function that this spelling stands for: sin for Sin and for np.sin."""
    name = _without_library(name)
    name = _ALIASES.get(name, name)
    return name if name in ARGUMENTS else None


def is_pi(name: str) -> bool:
    return name == "π" or _without_library(name) == "pi"


def is_euler(name: str) -> bool:
    """A bare e is too likely a name that the user forgot to define."""
    return "." in name and _without_library(name) == "e"


def is_reserved(name: str) -> bool:
    return name in _RESERVED


def _without_library(name: str) -> str:
    name = name.lower()
    prefix = _LIBRARY.match(name)
    return name[prefix.end() :] if prefix else name
