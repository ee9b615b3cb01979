"""Finding the certificates below some paths."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from barricert_formats.errors import InputError
from barricert_formats.store.certificate import ATTEMPT, BARRIER, INCOMING, PROBLEM, PROOF, STAGE_PREFIX

_PARTS = frozenset({PROBLEM, BARRIER, PROOF})


def find_certificates(paths: Sequence[Path]) -> list[Path]:
    """Each folder once, however many paths and links lead to it.

    Two of a certificate's three files make one, so that a lost file is reported and a lone problem.toml is not.
    A folder that cannot be listed might hide one, so it counts too.
    """
    seen: set[str] = set()
    found = [folder for path in paths for start in _starts(path) for folder in _below(start, seen)]
    if not found:
        raise InputError(
            f"no certificate was found in {', '.join(map(str, paths[:5]))}. A certificate is a folder with {PROBLEM}, "
            f"{BARRIER} and {PROOF}: write one with `barricert train PROBLEM -o DIR`"
        )
    return sorted(found)


def _starts(path: Path) -> list[Path]:
    """A certificate's file stands for its folder. Other files come with a shell's `*`, and are passed over."""
    if not os.path.exists(path):
        raise InputError(f"{path}: no such folder. Give the folders that hold the certificates")
    return [path] if os.path.isdir(path) else [path.parent] if path.name in _PARTS else []


def _below(top: Path, seen: set[str]) -> Iterator[Path]:
    pending, links = [top], list[Path]()
    while pending or links:
        folder = (pending or links).pop()  # links last, so that a certificate goes by its real name
        real = os.path.realpath(folder)
        if real in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(folder) as listing:
                entries = {entry.name: entry for entry in listing}
        except OSError:
            yield folder
            continue
        if _is_ignored(Path(real), set(entries)) and (folder != top or Path(real).name == ATTEMPT):
            continue
        if len(_PARTS & entries.keys()) >= 2 or (INCOMING in entries and os.path.exists(folder / INCOMING / PROOF)):
            yield folder
        for name in sorted(entries, reverse=True):
            if os.path.isdir(entries[name]):
                (links if entries[name].is_symlink() else pending).append(folder / name)


def _is_ignored(folder: Path, names: set[str]) -> bool:
    if folder.name == ATTEMPT:  # unless a user gave that name to a certificate, or to a folder of them
        return PROBLEM in names and (PROOF not in names or os.path.exists(folder.parent / PROBLEM))
    is_environment = "pyvenv.cfg" in names and PROOF not in names
    return is_environment or folder.name in (".git", INCOMING) or folder.name.startswith(STAGE_PREFIX)
