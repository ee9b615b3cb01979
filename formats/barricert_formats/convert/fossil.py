"""Converting a FOSSIL 2 barrier configuration into a problem file. docs/problem-file.md lists the rules."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from barricert_formats import limits
from barricert_formats.convert.problem_writer import problem_text
from barricert_formats.convert.yaml_entry import YamlEntry, load_yaml
from barricert_formats.errors import InputError
from barricert_formats.model.numerals import numeral
from barricert_formats.problem.document import Document
from barricert_formats.problem.expression.lowering import Scope
from barricert_formats.problem.expression.tokens import Token, exact, tokenize
from barricert_formats.problem.reader import parse_problem
from barricert_formats.typed.text_file import read_text
from barricert_formats.wording import counted, listed, printable, quoted, shortened, suggestion

_REQUIRED = {
    "CERTIFICATE": "BARRIER",
    "SYSTEM": "[x1, -x0 - x1]",
    "TIME_DOMAIN": "CONTINUOUS",
    "DOMAINS": "with XD, XI and XU indented below it",
}
_SETS = {"XD": "the domain", "XI": "the initial set", "XU": "the unsafe set"}
_BARRIERS = ("BARRIER", "BARRIERALT")  # they differ in the flow condition, and state the same safety problem
_TRAINING_KEYS = (
    *("VERIFIER", "N_DATA", "DATA", "CEGIS_MAX_ITERS", "CEGIS_MAX_TIME_S", "SEED", "CUSTOM_CERTIFICATE", "CANDIDATE"),
    *("N_HIDDEN_NEURONS", "ACTIVATION", "N_HIDDEN_NEURONS_ALT", "ACTIVATION_ALT", "CTRLAYER", "CTRLACTIVATION"),
    *("PRECISION", "DREAL_JOBS", "ROUNDING", "LOSS_MARGIN", "ACCURACY_MARGIN", "SYMMETRIC_BELT", "LEARNING_RATE"),
    *("FACTORS", "LLO", "VERBOSE", "ENET"),
)

# Each shape's lists and lone numbers, and how to write it.
_SHAPES = {
    "sphere": (1, 1, "Sphere([0, 0], radius)"),
    "rectangle": (2, 0, "Rectangle([low0, low1], [high0, high1])"),
    "torus": (1, 2, "Torus([0, 0], outer radius, inner radius)"),
}
_NUMBER = re.compile(r"([-+−–]?)((?:[0-9]+\.?[0-9]*+|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")


@dataclass(frozen=True)
class _Round:
    center: list[Fraction]
    outer: Fraction
    inner: Fraction = Fraction(0)


@dataclass(frozen=True)
class _Rectangle:
    low: list[Fraction]
    high: list[Fraction]


def import_fossil(path: Path) -> tuple[str, tuple[str, ...]]:
    """The problem file's text, and notes on what was left out or deserves a look."""
    text, _ = read_text(Path(path))
    return convert(text, printable(str(path)))


def convert(text: str, source: str) -> tuple[str, tuple[str, ...]]:
    root = load_yaml(text, source)
    top = root.table(f"a FOSSIL configuration, with the keys {listed(_REQUIRED)}")
    if "CERTIFICATE" in top:
        _check_certificate(top["CERTIFICATE"])
    for key, example in _REQUIRED.items():
        if key not in top:
            near = next((other for other in _unknown_keys(top) if suggestion(other, [key])), None)
            mend = f"Is {quoted(near)} meant to be it?" if near else f"Add a line such as {key}: {example}"
            raise (top[near] if near else root).error(f"{key} is missing. {mend}")
    dynamics = _dynamics(top["SYSTEM"], top.get("N_VARS"))
    states = list(dynamics)
    sets = _sets(top, len(states))
    document = {
        "name": Path(source).stem.strip() or "problem",
        "states": states,
        "time": _time(top["TIME_DOMAIN"]),
        "dynamics": dynamics,
        "domain": _domain(sets["XD"], states),
        "initial": [_region(sets["XI"], states)],
        "unsafe": [_region(sets["XU"], states)],
    }
    converted = problem_text(document, ["Imported from a FOSSIL configuration."])
    parse_problem(converted, f"{source} (as converted)")
    return converted, tuple(_notes(top, sets["XD"]))


def _check_certificate(entry: YamlEntry) -> None:
    kind = entry.text("BARRIER")
    if kind.upper() not in _BARRIERS:
        mend = suggestion(kind, _BARRIERS) or "Only BARRIER and BARRIERALT state a safety problem"
        raise entry.error(f"a {quoted(kind)} certificate cannot be imported. {mend}")


def _time(entry: YamlEntry) -> str:
    time = entry.text("CONTINUOUS or DISCRETE")
    if time.lower() not in ("continuous", "discrete"):
        raise entry.error(f"{quoted(time)} is no kind of time. Write CONTINUOUS or DISCRETE")
    return time.lower()


def _dynamics(system: YamlEntry, count: YamlEntry | None) -> dict[str, str]:
    entries = system.items("a list with one formula for each state, such as [x1, -x0 - x1]")
    if len(entries) > limits.STATES:
        raise system.error(f"{counted(len(entries), 'state')} are beyond the limit of {limits.STATES:,}. Use fewer")
    if count and count.text("the number of states") != str(len(entries)):
        raise count.error(f"SYSTEM has {counted(len(entries), 'formula')}. Make the two agree, or remove N_VARS")
    dynamics = {f"x{index}": entry.text("a formula") for index, entry in enumerate(entries)}
    scope = Scope(list(dynamics))
    for entry, text in zip(entries, dynamics.values()):
        try:
            expression = scope.parse(text)
            _check_names(expression.names(), dynamics)
            _check_signs(text)
            scope.value(expression)
        except InputError as error:
            raise entry.error(str(error)) from None
    return dynamics


def _check_names(names: Iterable[str], states: Mapping[str, str]) -> None:
    for name in names:
        if re.fullmatch("u[0-9]*", name):
            raise InputError(
                f"{quoted(name)} is a free control input, and barricert designs no controller. Put a control law in "
                "its place. A trained network goes under [[controllers]] in the problem file"
            )
        if name not in states and name != "pi":
            raise InputError(f"unknown name {quoted(name)}. Use numbers and the states {listed(states)}")


def _check_signs(text: str) -> None:
    """FOSSIL's grammar reads -x**2 as (-x)**2 and Python's as -(x**2). Only an odd power is the same to both."""
    tokens = list(tokenize(text))
    opened: list[int] = []
    closing = {}
    for index, token in enumerate(tokens):
        if token.kind == "(":
            opened.append(index)
        elif token.kind == ")":
            closing[opened.pop()] = index
    for index, token in enumerate(tokens):
        if token.kind != "-" or (index and tokens[index - 1].kind in ("number", "name", "raised", ")")):
            continue
        start = index + 1 + (tokens[index + 1].kind == "name" and index + 2 in closing)
        end = closing.get(start, start)
        if tokens[end + 1].kind == "^" and not _is_odd(tokens[end + 2 : end + 4]):
            base = shortened(text[tokens[index + 1].start : tokens[end].end])
            power = tokens[end + 2].text if tokens[end + 2].kind == "number" else "n"
            raise InputError(
                f"'-{base}**{power}' is ambiguous: FOSSIL reads it as (-{base})**{power}, and Python as "
                f"-({base}**{power}). Write the one that you mean"
            )


def _is_odd(exponent: Sequence[Token]) -> bool:
    number, following = exponent
    return number.kind == "number" and following.kind not in ("^", "raised") and exact(number.text) % 2 == 1


def _sets(top: Mapping[str, YamlEntry], size: int) -> dict[str, _Round | _Rectangle]:
    for key in _SETS:
        if key in top:
            raise top[key].error("this set stands outside DOMAINS. Indent it below that key")
    entries = top["DOMAINS"].table("XD, XI and XU, each on an indented line of its own")
    for key, entry in entries.items():
        if key not in _SETS:
            raise entry.error(f"a barrier problem has no set {quoted(key)}. Give XD, XI and XU alone")
    for key, role in _SETS.items():
        if key not in entries:
            raise top["DOMAINS"].error(f"{key}, {role}, is missing. Add a line such as {key}: Sphere([0, 0], 1)")
    sets = {}
    for key, entry in entries.items():
        text = entry.text("a Sphere, a Rectangle or a Torus")
        try:
            sets[key] = _shape(text, size, flat=key != "XD")
        except InputError as error:
            raise entry.error(str(error)) from None
    return sets


def _shape(text: str, size: int, *, flat: bool) -> _Round | _Rectangle:
    """`flat` allows a set with no width."""
    name, _, arguments = text.partition("(")
    kind = name.strip().lower()
    if kind not in _SHAPES:
        raise InputError(f"{quoted(name)} is no set that can be imported. Write a Sphere, a Rectangle or a Torus")
    lists, numbers, example = _SHAPES[kind]
    match = re.fullmatch(",".join([r" ?\[([^][]*+)\] ?"] * lists + ["([^][,()]++)"] * numbers) + r"\)", arguments)
    if not match:
        raise InputError(f"{quoted(text)} has the wrong form. Write {example}, with a point in each decimal")
    vectors = [_vector(part, size) for part in match.groups()[:lists]]
    radii = [_number(part) for part in match.groups()[lists:]]
    if kind == "rectangle":
        for index, (low, high) in enumerate(zip(*vectors)):
            if low > high or (low == high and not flat):
                raise InputError(f"the low bound of x{index} is not below its high bound. Write {example}")
        return _Rectangle(*vectors)
    if min(radii) < 0 or not (radii[0] or flat):
        raise InputError("a radius is not positive. Make it so")
    if kind == "torus" and radii[0] <= radii[1]:
        raise InputError(f"the outer radius comes first, and must be the larger. Write {example}")
    return _Round(vectors[0], *radii)


def _vector(text: str, size: int) -> list[Fraction]:
    parts = re.split(" ?, ?| ", text.strip())
    if len(parts) != size:
        raise InputError(
            f"[{shortened(text)}] has {counted(len(parts), 'value')}, and SYSTEM has {counted(size, 'formula')}. "
            "Give one for each state, with a point in each decimal"
        )
    return [_number(part) for part in parts]


def _number(text: str) -> Fraction:
    match = _NUMBER.fullmatch(text.strip())
    if not match:
        raise InputError(f"{quoted(text.strip())} is not a number. Write a decimal such as -0.5")
    return exact(match[2]) if match[1] in ("", "+") else -exact(match[2])


def _domain(shape: _Round | _Rectangle, states: Sequence[str]) -> Document:
    if isinstance(shape, _Rectangle):
        return _box(shape, states)
    hull = _Rectangle([c - shape.outer for c in shape.center], [c + shape.outer for c in shape.center])
    inside = f"{_squared_distance(shape, states)} <= {numeral(shape.outer)}^2"
    return _box(hull, states) | {"where": [inside, *_outside_hole(shape, states)]}


def _region(shape: _Round | _Rectangle, states: Sequence[str]) -> Document:
    if isinstance(shape, _Rectangle):
        return {"box": _box(shape, states)}
    ball = {"ball": {"center": list(map(numeral, shape.center)), "radius": numeral(shape.outer)}}
    return {**ball, "where": _outside_hole(shape, states)} if shape.inner else ball


def _box(shape: _Rectangle, states: Sequence[str]) -> Document:
    return {state: [numeral(low), numeral(high)] for state, low, high in zip(states, shape.low, shape.high)}


def _outside_hole(shape: _Round, states: Sequence[str]) -> list[str]:
    return [f"{_squared_distance(shape, states)} >= {numeral(shape.inner)}^2"] if shape.inner else []


def _squared_distance(shape: _Round, states: Sequence[str]) -> str:
    return " + ".join(
        f"({state} {'-' if c > 0 else '+'} {numeral(abs(c))})^2" if c else f"{state}^2"
        for state, c in zip(states, shape.center)
    )


def _unknown_keys(keys: Iterable[str]) -> list[str]:
    return [key for key in keys if key not in (*_REQUIRED, *_TRAINING_KEYS, "N_VARS")]


def _notes(top: Mapping[str, YamlEntry], domain: _Round | _Rectangle) -> Iterator[str]:
    if dropped := [key for key in top if key in _TRAINING_KEYS]:
        yield f"dropped {', '.join(dropped)}: barricert chooses its own network, training and checking"
    if unknown := _unknown_keys(top):
        yield f"dropped {listed(unknown)}: unknown to FOSSIL too, which ignores such keys"
    if isinstance(domain, _Round) and domain.inner:
        yield "XD is a Torus: a trajectory that enters its hole has left the domain, and is not followed further"
