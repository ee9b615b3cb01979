"""Converting a FOSSIL 2 configuration into a problem file. docs/import.md lists the rules."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from math import floor, isfinite, log10
from pathlib import Path
from random import Random

from barricert_formats import limits
from barricert_formats.convert.fossil_kinds import KINDS, Rectangle, Round, Shape, claimed, corners
from barricert_formats.convert.problem_writer import problem_text
from barricert_formats.convert.yaml_entry import YamlEntry, load_yaml
from barricert_formats.errors import InputError
from barricert_formats.model.approximate import nearest, node_value
from barricert_formats.model.graph import Input
from barricert_formats.model.numerals import numeral
from barricert_formats.problem.expression.lowering import Scope
from barricert_formats.problem.expression.tokens import Token, exact, tokenize
from barricert_formats.typed.reader import parse_problem
from barricert_formats.typed.text_file import read_text
from barricert_formats.wording import counted, listed, printable, quoted, shortened, suggestion

_REQUIRED = {
    "CERTIFICATE": "BARRIER",
    "SYSTEM": "[x1, -x0 - x1]",
    "TIME_DOMAIN": "CONTINUOUS",
    "DOMAINS": "with XD, XI and XU indented below it",
}
_SETS = {"XD": "the domain", "XI": "the initial set", "XU": "the unsafe set"}
_SETS |= {"XS": "the safe set", "XG": "the goal", "XF": "the final set"}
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
_INPUT = re.compile(r"\bu[0-9]*\b")
_CORNERS = 8
_NUMBER = re.compile(r"([-+−–]?)((?:[0-9]+\.?[0-9]*+|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")


def import_fossil(path: Path, input_range: Sequence[object] | None = None) -> tuple[str, tuple[str, ...]]:
    """The problem file's text, and notes on what was chosen or left out."""
    text, _ = read_text(Path(path))
    return convert(text, printable(str(path)), input_range)


def convert(text: str, source: str, input_range: Sequence[object] | None = None) -> tuple[str, tuple[str, ...]]:
    ends = None if input_range is None else _input_range(input_range)
    root = load_yaml(text, source)
    top = root.table(f"a FOSSIL configuration, with the keys {listed(_REQUIRED)}")
    kind = _kind(top["CERTIFICATE"]) if "CERTIFICATE" in top else ""
    for key, example in _REQUIRED.items():
        if key not in top:
            near = next((other for other in _unknown_keys(top) if suggestion(other, [key])), None)
            mend = f"Is {quoted(near)} meant to be it?" if near else f"Add a line such as {key}: {example}"
            raise (top[near] if near else root).error(f"{key} is missing. {mend}")
    dynamics, inputs = _dynamics(top["SYSTEM"], top.get("N_VARS"))
    states = list(dynamics)
    sets = _sets(top, kind, len(states))
    try:
        claim, notes = claimed(kind, sets, states)
    except InputError as error:
        raise top["DOMAINS"].error(str(error)) from None
    if inputs and not ends:
        most = _enough(dynamics, inputs, sets["XD"])
        ends = [numeral(-most), numeral(most)]
        notes.append(
            f"FOSSIL gives {listed(inputs)} no range. Chosen: [{', '.join(ends)}], well above what the system does by "
            "itself on XD. Set your own with --input-range LOW HIGH"
        )
    if inputs and "goal" not in claim:
        notes.append("with inputs, runs must also stay in XD, so that no controller wins by leaving it")
    document = {
        "name": Path(source).stem.strip() or "problem",
        "states": states,
        "time": _time(top["TIME_DOMAIN"]),
        **({"inputs": dict.fromkeys(inputs, ends)} if inputs else {}),
        "dynamics": dynamics,
        **claim,
    }
    converted = problem_text(document, ["Imported from a FOSSIL configuration.", *notes])
    parse_problem(converted, f"{source} (as converted)")
    unused = ["SYSTEM has no input, so --input-range is not used"] if ends and not inputs else []
    return converted, (*_dropped(top), *notes, *unused)


def _kind(entry: YamlEntry) -> str:
    kind = entry.text("BARRIER")
    if kind.upper() == "CUSTOM":
        raise entry.error("a CUSTOM certificate is Python code, and this file does not say what it claims. Name a kind")
    if kind.upper() not in KINDS:
        raise entry.error(
            f"FOSSIL has no certificate {quoted(kind)}. {suggestion(kind, KINDS) or f'Use one of {listed(KINDS)}'}"
        )
    return kind.upper()


def _input_range(ends: Sequence[object]) -> list[str]:
    try:
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            raise InputError("this is not a pair. Give a low and a high end")
        low, high = (_number(str(end)) for end in ends)
        if low >= high:
            raise InputError(f"{numeral(low)} is not below {numeral(high)}. Give the low end first")
    except InputError as error:
        raise InputError(f"--input-range: {error}") from None
    return [numeral(low), numeral(high)]


def _enough(dynamics: Mapping[str, str], inputs: Sequence[str], domain: Shape) -> Fraction:
    """A round size of input whose effect is four times the system's own motion, at some corners of the domain."""
    scope, chance = Scope([*dynamics, *inputs]), Random(0)
    flow = [scope.value(scope.parse(text)) for text in dynamics.values()]
    graph = scope.builder.nodes
    points = [[nearest(chance.choice(ends)) for ends in zip(*corners(domain))] for _ in range(_CORNERS)]

    def rates(u: float) -> list[float]:
        found = []
        for point in points:
            values: dict[int, float] = {}
            for at, node in enumerate(graph):
                values[at] = (
                    (point[at] if at < len(point) else u) if isinstance(node, Input) else node_value(node, values)
                )
            found += [values[at] for at in flow]
        return found

    pairs = [(abs(idle), abs(pushed - idle)) for idle, pushed in zip(rates(0), rates(1)) if isfinite(pushed - idle)]
    drift, gain = (max(column) for column in zip((0.0, 0.0), *pairs))
    wanted = min(max(4 * drift / gain, 1e-9), 1e30) if drift and gain else 1.0
    unit = Fraction(10) ** floor(log10(wanted))
    return next((step * unit for step in (1, 2, 5) if step * unit >= wanted), 10 * unit)


def _time(entry: YamlEntry) -> str:
    time = entry.text("CONTINUOUS or DISCRETE")
    if time.lower() not in ("continuous", "discrete"):
        raise entry.error(f"{quoted(time)} is no kind of time. Write CONTINUOUS or DISCRETE")
    return time.lower()


def _dynamics(system: YamlEntry, count: YamlEntry | None) -> tuple[dict[str, str], list[str]]:
    """Each state's formula, and the inputs that these name."""
    entries = system.items("a list with one formula for each state, such as [x1, -x0 - x1]")
    if len(entries) > limits.STATES:
        raise system.error(f"{counted(len(entries), 'state')} are beyond the limit of {limits.STATES:,}. Use fewer")
    if count and count.text("the number of states") != str(len(entries)):
        raise count.error(f"SYSTEM has {counted(len(entries), 'formula')}. Make the two agree, or remove N_VARS")
    dynamics = {f"x{index}": entry.text("a formula") for index, entry in enumerate(entries)}
    named = {name for text in dynamics.values() for name in _INPUT.findall(text)}
    inputs = sorted(named, key=lambda name: (len(name), name))
    scope = Scope([*dynamics, *inputs])
    for entry, text in zip(entries, dynamics.values()):
        try:
            expression = scope.parse(text)
            _check_names(expression.names(), dynamics)
            _check_signs(text)
            scope.value(expression)
        except InputError as error:
            raise entry.error(str(error)) from None
    return dynamics, inputs


def _check_names(names: Iterable[str], states: Mapping[str, str]) -> None:
    for name in names:
        if name not in states and name != "pi" and not _INPUT.fullmatch(name):
            raise InputError(
                f"unknown name {quoted(name)}. Use numbers, inputs such as u0, and the states {listed(states)}"
            )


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


def _sets(top: Mapping[str, YamlEntry], kind: str, size: int) -> dict[str, Shape]:
    for key in _SETS:
        if key in top:
            raise top[key].error("this set stands outside DOMAINS. Indent it below that key")
    wanted = " and ".join(filter(None, [", ".join(KINDS[kind][:-1]), KINDS[kind][-1]]))
    entries = top["DOMAINS"].table(f"{wanted}, each on an indented line of its own")
    if kind in ("ROA", "STABLESAFE"):
        entries.pop("XR", None)  # which only says where to draw samples
    for key, entry in entries.items():
        if key not in KINDS[kind]:
            raise entry.error(f"a {kind} certificate has no set {quoted(key)}. Give {wanted} alone")
    for key in KINDS[kind]:
        if key not in entries:
            raise top["DOMAINS"].error(f"{key}, {_SETS[key]}, is missing. Add a line such as {key}: Sphere([0, 0], 1)")
    sets = {}
    for key, entry in entries.items():
        text = entry.text("a Sphere, a Rectangle or a Torus")
        try:
            sets[key] = _shape(text, size, flat=key != "XD")
        except InputError as error:
            raise entry.error(str(error)) from None
    return sets


def _shape(text: str, size: int, *, flat: bool) -> Shape:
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
        return Rectangle(*vectors)
    if min(radii) < 0 or not (radii[0] or flat):
        raise InputError("a radius is not positive. Make it so")
    if kind == "torus" and radii[0] <= radii[1]:
        raise InputError(f"the outer radius comes first, and must be the larger. Write {example}")
    return Round(vectors[0], *radii)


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


def _unknown_keys(keys: Iterable[str]) -> list[str]:
    return [key for key in keys if key not in (*_REQUIRED, *_TRAINING_KEYS, "N_VARS")]


def _dropped(top: Mapping[str, YamlEntry]) -> Iterator[str]:
    if dropped := [key for key in top if key in _TRAINING_KEYS]:
        yield f"dropped {', '.join(dropped)}: barricert chooses its own network, training and checking"
    if unknown := _unknown_keys(top):
        yield f"dropped {listed(unknown)}: unknown to FOSSIL too, which ignores such keys"
