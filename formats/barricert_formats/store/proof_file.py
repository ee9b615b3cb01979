"""proof.json. Reading checks types and sizes alone: whether the trees prove anything is for the kernel to judge."""

import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NoReturn

from barricert_formats import limits
from barricert_formats.binary_file import read_file
from barricert_formats.errors import InputError
from barricert_formats.model.proof import Choice, Cut, Descent, Leaf, Proof, Sign, Step, Tree

FORMAT = 2
_KEYS = ("format", "precision", "sha256", "trees")
_LATER_KEYS = ("descent", "tube")
_DESCENT = ("top", "floor", "speed", "decay")
_MEND = "Write it again with `barricert check --save-proof`"
_PLAIN = {"holds": Leaf(empty=False), "empty": Leaf(empty=True)}
_encode = json.JSONEncoder(allow_nan=False).encode


def dump_proof(proof: Proof) -> bytes:
    """In the oldest format that holds it. The shortest decimal that names a double reads back as that double."""
    if not _needs_format_2(proof) and sum(map(len, proof.trees.values())) <= limits.PROOF_STEPS:
        data = _dump(proof, 1)
        if _excess(data) is None:
            return data
    return _dump(proof, 2)


def _needs_format_2(proof: Proof) -> bool:
    steps = chain.from_iterable(proof.trees.values())
    later = (step.backward if isinstance(step, Leaf) else not isinstance(step, Cut) for step in steps)
    return bool(proof.descent or proof.tube) or any(later)


def _dump(proof: Proof, version: int) -> bytes:
    digests = [f"    {_encode(name)}: {_encode(digest)}" for name, digest in sorted(proof.digests.items())]
    trees = [
        f"    {_encode(name)}: [" + ",".join(_entries(tree, version > 1)) + "\n    ]"
        for name, tree in sorted(proof.trees.items())
    ]
    tables = ["{\n" + ",\n".join(lines) + "\n  }" if lines else "{}" for lines in (digests, trees)]
    values = dict(zip(_KEYS, (version, proof.precision, *tables)))
    if proof.descent:
        values["descent"] = _encode({key: float(value) for key, value in asdict(proof.descent).items()})
    if proof.tube:
        from barricert_formats.store.tube_file import tube_to_json

        values["tube"] = _encode(tube_to_json(proof.tube))
    return ("{\n" + ",\n".join(f'  "{key}": {value}' for key, value in values.items()) + "\n}\n").encode()


def _entries(tree: Tree, repeats: bool) -> Iterator[str]:
    """One step a line, with defaults left out. With `repeats`, a step that was written before is just its number."""
    numbers: dict[Step, str] = {}
    for step in tree:
        if repeats and (number := numbers.get(step)):
            yield number
            continue
        if repeats:
            numbers[step] = str(len(numbers))
        yield f"\n      {_encode(_fields(step))}"


def _fields(step: Step) -> dict[str, object]:
    if isinstance(step, Cut):
        return {"cut": int(step.variable), "at": float(step.at)}
    if isinstance(step, Sign):
        return {"sign": int(step.kink)}
    if isinstance(step, Choice):
        return {"choice": list(map(float, step.inputs))}
    optional = {
        "lambdas": list(map(float, step.lambdas)),
        "mus": list(map(float, step.mus)),
        "order": int(step.order),
        "linked": bool(step.linked),
        "squares": [list(map(float, row)) for row in step.squares],
        "slacks": list(map(float, step.slacks)),
        "backward": bool(step.backward),
    }
    kept = {key: value for key, value in optional.items() if (value != 1 if key == "order" else value)}
    return {"leaf": "empty" if step.empty else "holds", **kept}


def read_proof(path: Path) -> Proof:
    try:
        data = read_file(path, limits.PROOF_BYTES + 1)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return parse_proof(data, str(path))


def parse_proof(data: bytes, source: str) -> Proof:
    try:
        return _proof(_document(data))
    except json.JSONDecodeError as error:
        conflict = b"\n<<<<<<< " in data
        cause = "it holds an unresolved merge conflict" if conflict else f"this is not JSON: {error.msg.lower()}"
        raise InputError(f"{source}:{error.lineno}: {cause}. {_MEND}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _refuse(cause: str) -> NoReturn:
    raise InputError(f"{cause}. {_MEND}")


class _Fault(dict[str, Any]):
    """An object that looks like a step and is none. Its place is known only once the whole file is read."""

    cause: str


def _excess(data: bytes) -> str | None:
    """The limit that a file of these bytes is beyond."""
    if len(data) > limits.PROOF_BYTES:
        return f"the file is beyond the limit of {limits.PROOF_BYTES:,} bytes"
    if data.count(b"{") > limits.PROOF_STEPS + 3 or max(map(data.count, (b"[", b":"))) > 3 * limits.PROOF_STEPS:
        return f"the proof is beyond the limit of {limits.PROOF_STEPS:,} steps"
    if data.count(b",") > limits.PROOF_NUMBERS:
        return f"the proof is beyond the limit of {limits.PROOF_NUMBERS:,} numbers"
    return None


def _document(data: bytes) -> object:
    """The JSON value. Steps are built as they are read, which keeps a large proof small in memory."""
    if excess := _excess(data):
        _refuse(excess)
    try:
        return json.loads(data, object_pairs_hook=_object)
    except json.JSONDecodeError:
        raise
    except UnicodeDecodeError:
        _refuse("this is not text")
    except RecursionError:
        _refuse("it is nested too deeply to be a proof")
    except ValueError:
        _refuse("a number in it is too long")


def _object(pairs: list[tuple[str, Any]]) -> object:
    fields = dict(pairs)
    if len(fields) != len(pairs):
        keys = sorted(key for key, _ in pairs)
        _refuse(f"the key {_shown(next(a for a, b in pairwise(keys) if a == b))} stands twice in one object")
    alone = len(fields) == 1 and (type(fields.get("sign")) is int or type(fields.get("choice")) is list)
    if not (alone or type(fields.get("cut")) is int or fields.get("leaf") in ("holds", "empty")):
        return fields
    try:
        return _step(fields)
    except InputError as error:
        fault = _Fault(fields)
        fault.cause = str(error)
        return fault


def _step(fields: dict[str, Any]) -> Step:
    if "cut" in fields:
        if fields.keys() != {"cut", "at"}:
            raise InputError("a cut has just the keys 'cut' and 'at'")
        return Cut(_integer("cut", fields["cut"], 0, 2**31), _number("at", fields["at"]))
    if "leaf" not in fields:
        ((key, value),) = fields.items()
        return Sign(_integer(key, value, 0, 2**31)) if key == "sign" else Choice(_numbers(key, value))
    if len(fields) == 1:
        return _PLAIN[fields["leaf"]]
    hints = {}
    for key, value in fields.items():
        if key in _HINTS:
            hints[key] = _HINTS[key](key, value)
        elif key != "leaf":
            raise InputError(f"unknown key {_shown(key)}. A leaf may have {', '.join(_HINTS)}")
    return Leaf(fields["leaf"] == "empty", **hints)


def _integer(key: str, value: object, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise InputError(f"'{key}' must be a whole number from {low} to {high}")
    return value


def _number(key: str, value: object) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    if type(value) is int and value.bit_length() < 1024:
        return float(value)
    raise InputError(f"'{key}' holds something other than a finite number")


def _list(item: Callable[[str, object], object], key: str, value: object) -> tuple[Any, ...]:
    if type(value) is not list:
        raise InputError(f"'{key}' holds something other than a list")
    return tuple([item(key, entry) for entry in value])


def _numbers(key: str, value: object) -> tuple[float, ...]:
    return _list(_number, key, value)


def _truth(key: str, value: object) -> bool:
    if type(value) is not bool:
        raise InputError(f"'{key}' must be true or false")
    return value


_HINTS: dict[str, Callable[[str, object], Any]] = {
    "lambdas": _numbers,
    "mus": _numbers,
    "order": lambda key, value: _integer(key, value, 1, limits.ORDER),
    "linked": _truth,
    "squares": lambda key, value: _list(_numbers, key, value),
    "slacks": _numbers,
    "backward": _truth,
}


def _proof(document: object) -> Proof:
    if not isinstance(document, dict) or type(document.get("format")) is not int or document["format"] < 1:
        _refuse("this is not a proof file, as it has no format number")
    if document["format"] > FORMAT:
        raise InputError(f"its format is newer than format {FORMAT}, which this release reads. Upgrade barricert")
    later = document["format"] > 1
    for key in (*document, *_KEYS):
        if key not in _KEYS + _LATER_KEYS * later or key not in document:
            _refuse(f"the key {_shown(key)} is {'missing' if key in _KEYS else 'unknown'}")
    precision, digests, trees = (document[key] for key in _KEYS[1:])
    if type(precision) is not int or not limits.MIN_PRECISION <= precision <= limits.MAX_PRECISION:
        _refuse(f"'precision' must be a whole number from {limits.MIN_PRECISION} to {limits.MAX_PRECISION}")
    if not isinstance(digests, dict) or not all(_is_digest(digest) for digest in digests.values()):
        _refuse("'sha256' must map each file's name to 64 lower-case hexadecimal digits")
    if not isinstance(trees, dict):
        _refuse("'trees' must map each obligation to a list of steps")
    if not all(name.isprintable() for name in trees) or any(re.search("[\ud800-\udfff\0]", name) for name in digests):
        _refuse("the name of a file or an obligation is not text")
    if "tube" in document:
        from barricert_formats.store.tube_file import tube_from_json
    proof = Proof(
        precision,
        dict(digests),
        {name: _tree(name, steps, later) for name, steps in trees.items()},
        _descent(document["descent"]) if "descent" in document else None,
        tube_from_json(document["tube"], "'tube'") if "tube" in document else None,
    )
    if not later and _needs_format_2(proof):
        _refuse("it holds a step that format 1 does not have")
    return proof


def _descent(value: object) -> Descent:
    if not isinstance(value, dict) or value.keys() != set(_DESCENT):
        _refuse(f"'descent' must have just the keys {', '.join(_DESCENT)}")
    return Descent(*[_number(key, value[key]) for key in _DESCENT])


def _is_digest(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch("[0-9a-f]{64}", value) is not None


def _tree(name: str, steps: object, repeats: bool) -> Tree:
    if not isinstance(steps, list):
        _refuse(f"the tree {_shown(name)} is not a list of steps")
    written = []
    for index, step in enumerate(steps, 1):
        if isinstance(step, Step):
            written.append(step)
        elif repeats and type(step) is int and 0 <= step < len(written):
            steps[index - 1] = written[step]
        else:
            usual = "a step has a whole number 'cut', or a 'leaf' that is \"holds\" or \"empty\""
            usual += ", or it is a 'sign', a 'choice' or the number of an earlier step" * repeats
            _refuse(f"tree {_shown(name)}, step {index}: {step.cause if isinstance(step, _Fault) else usual}")
    return tuple(steps)


def _shown(text: str) -> str:
    return repr(text[:80])
