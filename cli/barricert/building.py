"""Building a problem in code. The arguments are written as a problem file, and the one reader reads that."""

import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from pathlib import Path
from typing import Any, Literal

from barricert_formats import InputError, Problem, counted, limits, numeral, quoted
from barricert_formats.convert import problem_text
from barricert_formats.reading import KeyPath, dotted, interpret, load_controller

_SOURCE = "build_problem"


def build_problem(
    *,
    states: Iterable[Any],
    dynamics: Mapping[Any, Any] | Iterable[Any] | None = None,
    domain: Mapping[Any, Any] | Iterable[Any] | None = None,
    initial: Any,
    unsafe: Any = None,
    name: str = "problem",
    time: Literal["continuous", "discrete"] = "continuous",
    parameters: Mapping[Any, Any] | None = None,
    disturbances: Mapping[Any, Any] | None = None,
    definitions: Mapping[Any, Any] | None = None,
    controllers: Sequence[Mapping[str, Any]] = (),
    scope: Literal["all-time", "while-in-domain"] | None = None,
    horizon: Any = None,
    clock: Any = None,
    vectors: Mapping[Any, Any] | None = None,
    uncertain: Mapping[Any, Any] | None = None,
    inputs: Mapping[Any, Any] | None = None,
    modes: Mapping[str, Mapping[str, Any]] | None = None,
    jumps: Sequence[Mapping[str, Any]] = (),
    goal: Any = None,
    stay: bool = False,
) -> Problem:
    """A problem whose arguments are the keys and tables of a problem file.

    A name is a string or a SymPy symbol. An expression is a string, a number or a SymPy expression, and a float stands
    for the decimal that it prints as: 0.1 is one tenth. A vector or a matrix is a list, an array or a SymPy matrix.
    `dynamics`, `domain`, a `box` and a `reset` may be lists in the order of the states. `initial`, `unsafe` and `goal`
    each take a table or a condition, or a list of those for their union. A controller's `onnx` is a path, a model's
    bytes or a ModelProto. Bad input raises InputError.
    """
    models: dict[str, bytes] = {}
    try:
        names = _plain(states, ("states",))
        names = [names] if isinstance(names, str) else names
        top = {"name": name, "states": names, "time": time, "scope": scope, "horizon": horizon, "clock": clock}
        top |= {"vectors": vectors, "parameters": parameters, "uncertain": uncertain, "disturbances": disturbances}
        top |= {"inputs": inputs, "definitions": definitions}
        keyed = {"dynamics": dynamics, "modes": modes, "jumps": _several(jumps), "domain": domain}
        document = {
            **{key: _plain(value, (key,)) for key, value in top.items() if value is not None},
            "stay": stay if isinstance(stay, str) else bool(stay),
            "controllers": [_controller(table, index, models) for index, table in enumerate(_several(controllers))],
            **{key: _keyed(_plain(value, (key,)), names, (key,)) for key, value in keyed.items() if value is not None},
            **{
                key: _sets(sets, key, names) for key, sets in (("initial", initial), ("unsafe", unsafe), ("goal", goal))
            },
        }
        text = problem_text({key: value for key, value in document.items() if value not in ([], False)})
        return interpret(text, _SOURCE, lambda path: models.get(path) or load_controller(Path(), path), numbered=False)
    except InputError as error:  # the caller never sees the text, so its line numbers would mislead
        raise InputError(re.sub(rf"\b{_SOURCE}:[0-9]+", _SOURCE, str(error))) from None


def _error(path: KeyPath, message: str) -> InputError:
    return InputError(f"{_SOURCE}: {dotted(path)}: {message}")


def _is_sympy(value: object, kind: str = "Basic") -> bool:
    """Whoever holds a SymPy object has imported SymPy, so nobody else waits for it."""
    return "sympy" in sys.modules and isinstance(value, getattr(sys.modules["sympy"], kind))


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _plain(value: Any, path: KeyPath) -> Any:
    """The value as dicts, lists and text."""
    if len(path) > limits.TABLE_NESTING:
        raise _error(path[:2], f"tables and lists are nested beyond the limit of {limits.TABLE_NESTING}. Flatten them")
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Mapping):
        return _table(value, path)
    if _is_sympy(value, "MatrixBase"):
        row = value.rows == 1 and path[0] in ("parameters", "definitions")
        return _plain(value.tolist() if row or path[-1] == "generators" or min(value.shape) > 1 else list(value), path)
    if _is_sympy(value, "And"):
        return _conditions(value.args, path)
    if _is_sympy(value) and not _is_sympy(value, "Tuple"):
        return _symbolic(value, path)
    if isinstance(value, Rational) and not isinstance(value, bool):
        return numeral(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return str(value)
    if hasattr(value, "detach"):
        return _plain(value.detach().cpu().numpy(), path)
    if hasattr(value, "toarray"):  # a sparse matrix
        return _plain(value.toarray(), path)
    if type(value).__name__ == "ndarray" and not value.shape:
        return _plain(value[()], path)
    if type(value).__name__ == "matrix":  # numpy's, whose rows are matrices again
        return _plain(value.A, path)
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
        items = [_plain(item, (*path, index)) for index, item in enumerate(value)]
        return _flat(items) if path[-1] == "where" else items
    if type(value).__name__ == "bool":
        raise _error(path, f"this is {value}. Write a condition as a string, and an equation in SymPy as Eq(a, b)")
    raise _error(path, f"a {type(value).__name__} cannot stand here. Give a string, a number, a list or a dict")


def _table(table: Mapping[Any, Any], path: KeyPath) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in table.items():
        name = _plain(key, path)
        if not isinstance(name, str):
            raise _error(path, "a key is not one name. Give each name an entry of its own")
        if name in plain:
            raise _error(path, f"{quoted(name)} is given twice. Remove one")
        plain[name] = _plain(value, (*path, name))
    return plain


def _conditions(conditions: Iterable[Any], path: KeyPath) -> list[str]:
    if "where" not in path:
        raise _error(path, "a condition stands where a value is needed. Put it under 'where'")
    return _flat([_plain(condition, path) for condition in conditions])


def _flat(items: list[Any]) -> list[Any]:
    return [part for item in items for part in _several(item)]


def _symbolic(value: Any, path: KeyPath) -> str:
    from barricert.symbolic import formula

    try:
        return formula(value)
    except InputError as error:
        raise _error(path, str(error)) from None


def _keyed(value: Any, states: Any, path: KeyPath) -> Any:
    """The value, with a table in place of each list that is in the order of the states."""
    if path[-1] in ("dynamics", "domain", "box", "reset") and (len(path) != 2 or path[0] != "modes"):
        return _by_state(value, states, path)
    if len(path) > 2 or not isinstance(value, dict | list):
        return value
    if isinstance(value, list):
        return [_keyed(item, states, (*path, index)) for index, item in enumerate(value)]
    return {key: _keyed(item, states, (*path, key)) for key, item in value.items()}


def _by_state(value: Any, states: Any, path: KeyPath) -> Any:
    if not isinstance(value, list) or not all(isinstance(state, str) for state in states):
        return value
    if len(value) != len(states):
        raise _error(path, f"the list has {counted(len(value), 'value')} and needs {len(states)}, one for each state")
    return dict(zip(states, value))


def _sets(value: Any, kind: str, states: Any) -> list[Any]:
    parts = [part for item in _several(value) for part in (item.args if _is_sympy(item, "Or") else [item])]
    tables = []
    for index, part in enumerate(parts):
        table = _plain({"where": part} if isinstance(part, str | bool) or _is_sympy(part) else part, (kind, index))
        tables.append(_keyed(table, states, (kind, index)))
    return tables


def _controller(table: Any, index: int, models: dict[str, bytes]) -> Any:
    """A model that is given in memory is put in `models`, under a file name of its own."""
    model = table.get("onnx") if isinstance(table, Mapping) else None
    if isinstance(model, os.PathLike):
        table = {**table, "onnx": os.fspath(model)}
    elif model is not None and (isinstance(model, bytes) or hasattr(model, "SerializeToString")):
        table = {**table, "onnx": f"unnamed-controller-{index + 1}.onnx"}
        models[table["onnx"]] = model if isinstance(model, bytes) else model.SerializeToString()
    return _plain(table, ("controllers", index))
