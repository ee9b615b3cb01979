"""Which files of a folder `train` wrote, and so may replace.

In a certificate those are the files whose digests proof.json lists. Where that would mislead, a manifest lists them:
in attempt/, which has no proof, and where a certificate was written around a user's own problem or controller.
"""

import json
import os
from collections.abc import Mapping
from hashlib import file_digest
from pathlib import Path

from barricert_formats.errors import InputError
from barricert_formats.store.folder import BARRIER, CONTROLLER, PROBLEM, PROOF, current, digest
from barricert_formats.store.proof_file import read_proof
from barricert_formats.typed.reader import read_problem
from barricert_formats.typed.text_file import read_text

MANIFEST = ".barricert.json"
RECORDS = (MANIFEST, PROOF)  # which say what else may be replaced
_FORMAT = 1
_PRODUCER = b"\x12\x09barricert"  # ONNX's field producer_name, near the start of each network that train writes


def recorded(folder: Path) -> dict[str, str | None]:
    """The files that train wrote here, each with its digest then, or None where any content may be replaced."""
    names: dict[str, str | None] = {}
    if _exported_by_train(folder / BARRIER):
        names = {BARRIER: None, PROOF: None}  # even if that proof is damaged
    elif _looks_like_a_proof(folder / PROOF):  # of a tube, which has no barrier to go by
        names = {PROOF: None}
    listed: Mapping[str, str] = {PROBLEM: ""} if names else {}  # with no digest to go by, it counts as edited
    if names and _exported_by_train(folder / CONTROLLER):
        listed = {**listed, CONTROLLER: ""}
    try:
        if os.path.isfile(folder / PROOF):
            listed = read_proof(folder / PROOF).digests
            names[PROOF] = None
    except InputError:
        pass
    if os.path.lexists(folder / MANIFEST):
        listed = _read_manifest(folder / MANIFEST)
        names[MANIFEST] = None
    plain = {name: value for name, value in listed.items() if name == os.path.basename(name) and "\0" not in name}
    return {**plain, **names}


def edited(folder: Path) -> list[str]:
    """Of the files whose replacement was cut short, those that are now neither the old one nor the new."""
    incoming = current(folder)
    if incoming == folder:
        return []
    written = recorded(folder)
    new = [path for path in sorted(incoming.iterdir()) if path.name not in RECORDS and path.is_file()]
    seen = [(folder / path.name, path) for path in new if os.path.lexists(folder / path.name)]
    return [path.name for path, other in seen if not is_ours(path, written) and not holds(path, other.read_bytes())]


def is_ours(path: Path, written: Mapping[str, str | None]) -> bool:
    if path.name not in written or os.path.islink(path) or not os.path.isfile(path):
        return False
    return written[path.name] is None or written[path.name] == stored_digest(path)


def holds(path: Path, data: bytes) -> bool:
    """Whether the file says the same as these bytes, so that it need not be touched."""
    if stored_digest(path) == digest(data):
        return True
    try:  # a problem as the user typed it, beside the standard spelling of the same
        problem = read_problem(path) if path.name == PROBLEM and os.path.isfile(path) else None
    except InputError:
        return False
    if problem is None or problem.files[PROBLEM] != data:
        return False
    return all(table["onnx"] in problem.files for table in problem.document.get("controllers", ()) if "onnx" in table)


def stored_digest(path: Path) -> str | None:
    try:
        if path.suffix in (".toml", ".csv"):
            return digest(read_text(path)[0].encode())
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return file_digest(file, "sha256").hexdigest()
    except (OSError, InputError):
        pass
    return None


def dump_manifest(files: Mapping[str, bytes]) -> bytes:
    written = {name: digest(data) for name, data in sorted(files.items())}
    return (json.dumps({"format": _FORMAT, "written": written}, indent=1) + "\n").encode()


def _read_manifest(path: Path) -> Mapping[str, str]:
    try:
        document = json.loads(read_text(path)[0])
        version, written = document["format"], document.get("written")
        if version > _FORMAT:
            raise InputError(f"{path}: format {version} is newer than this barricert reads. Upgrade barricert")
        return {name: str(value) for name, value in written.items()}
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise InputError(f"{path}: this list of the files that train wrote is damaged. Delete it") from None


def _exported_by_train(path: Path) -> bool:
    return _PRODUCER in _head(path, 32)


def _looks_like_a_proof(path: Path) -> bool:
    return all(word in _head(path, 4096) for word in (b'"precision"', b'"sha256"', PROBLEM.encode()))


def _head(path: Path, size: int) -> bytes:
    if not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        return file.read(size)
