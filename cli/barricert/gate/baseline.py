"""The baseline file: what each certificate was last accepted as proving."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unicodedata import normalize

from barricert_checker import SCOPES
from barricert_formats import InputError, Problem
from barricert_formats.reading import decode, read_file
from barricert_formats.store import claim, dynamics_digest

FORMAT = 2
_FIRST_PARTS = {"states", "time", "domain", "disturbances", "initial", "unsafe"}  # all that format 1 has of a claim
_KEYS = ("scope", "claim", "dynamics")
_MOST_BYTES = 200_000_000
_PARTS = {
    "time": "the kind of time",
    "disturbances": "the disturbances' ranges",
    "initial": "the initial set",
    "unsafe": "the unsafe set",
    "uncertain": "the uncertain constants",
    "inputs": "the inputs' ranges",
    "periods": "the controllers' periods",
    "stay": "whether runs stay in the goal",
    "strict": "which edges belong to the sets",
    "control": "whether a controller is written",
}


@dataclass(frozen=True)
class Record:
    scope: str
    claim: Mapping[str, Any]
    dynamics: str  # a digest
    edges: bool = True  # whether the claim tells < from <=, as the first release did not


def record(problem: Problem, scope: str, control: str | None) -> Record:
    return Record(scope, claim(problem) | ({"control": control} if control else {}), dynamics_digest(problem))


def differences(now: Record, old: Record) -> Iterator[str]:
    """The parts of the claim that differ, in words."""
    for part in {**now.claim, **old.claim}:
        before, after = old.claim.get(part), now.claim.get(part)
        if before != after and (old.edges or part != "strict"):
            values = f" (from {before or 'none'} to {after or 'none'})" if part == "horizon" else ""
            yield _PARTS.get(part, f"the {part}") + values


def key(folder: Path, baseline: Path) -> str:
    """A certificate's path from the baseline's folder, which is the same in every clone and working directory."""
    path = os.path.relpath(os.path.realpath(folder), os.path.realpath(baseline.parent))
    return normalize("NFC", Path(path).as_posix())


def dump_baseline(records: Mapping[str, Record]) -> bytes:
    """In format 1 wherever that holds it, so that the first release can still read the file."""
    certificates = {name: {key: vars(records[name])[key] for key in _KEYS} for name in sorted(records)}
    plain = all(record.claim.keys() <= _FIRST_PARTS for record in records.values())
    document = {"format": 1 if plain else FORMAT, "edges": True, "certificates": certificates}
    return (json.dumps(document, indent=1) + "\n").encode()


def read_baseline(path: Path) -> dict[str, Record]:
    if not os.path.lexists(path):
        raise InputError(f"{path}: no such file. Add --update-baseline to write the first baseline")
    try:
        data = read_file(path, _MOST_BYTES)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    text, _ = decode(data, str(path))
    try:
        return _records(json.loads(text), path)
    except json.JSONDecodeError as error:
        cause = "it holds an unresolved merge conflict" if "\n<<<<<<< " in text else "this is not JSON"
        place = f"{path}:{error.lineno}"
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        place, cause = str(path), "this is not a baseline, or it is damaged"
    raise InputError(f"{place}: {cause}. Restore the baseline, or delete it and run with --update-baseline")


def _records(document: Any, path: Path) -> dict[str, Record]:
    if document["format"] > FORMAT:
        raise InputError(f"{path}: this release reads format {FORMAT}, and the file is newer. Upgrade barricert")
    records = {name: Record(**fields, edges="edges" in document) for name, fields in document["certificates"].items()}
    if any(record.scope not in SCOPES or not isinstance(record.claim, dict) for record in records.values()):
        raise ValueError
    return records
