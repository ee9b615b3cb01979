"""Finding the certificates below some paths, and whatever else a green gate might seem to vouch for."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from barricert_formats import InputError
from barricert_formats.reading import read_text
from barricert_formats.store import ATTEMPT, BARRIER, INCOMING, PROBLEM, PROOF, STAGE_PREFIX, current

_PARTS = frozenset({PROBLEM, BARRIER, PROOF})
_PROBLEM_KEY = re.compile(r"""(?im)^\W*(states|dynamics|initial)\W*[=:\]]""")


@dataclass(frozen=True)
class Found:
    folders: list[Path] = field(default_factory=list)  # each of which is, or ought to be, a certificate
    sources: list[Path] = field(default_factory=list)  # problem files that a certificate has to prove
    warnings: list[str] = field(default_factory=list)


def find(paths: Sequence[Path], sources: Sequence[Path]) -> Found:
    """Each folder and file once, however many paths and links lead to it."""
    found, certified = Found(sources=[file for path in sources for file in _problem_files(path)]), False
    for path in paths:
        if not os.path.exists(path):
            raise InputError(f"{path}: no such folder. Give the folders that hold the certificates")
        if os.path.isdir(path) or path.name in _PARTS:  # a certificate's file stands for its folder
            certified |= _search(path if os.path.isdir(path) else path.parent, found)
        elif _is_problem(path):
            found.sources.append(path)
        else:  # it came with a shell's `*`
            found.warnings.append(f"{path}: passed over, as it is neither a certificate nor a problem file")
    if not certified:
        raise InputError(
            f"no certificate was found in {', '.join(map(str, paths[:5]))}. A certificate is a folder with {PROBLEM}, "
            f"{BARRIER} and {PROOF}: write one with `barricert train PROBLEM -o DIR`"
        )
    return Found(_distinct(found.folders), _distinct(found.sources), list(dict.fromkeys(found.warnings)))


def _search(top: Path, found: Found) -> bool:
    """Add what lies below a named folder, and tell whether there was a certificate.

    A folder where training failed counts as a broken certificate, and so does a named one that holds nothing else.
    """
    certified, folders, lone = False, [], []
    for folder, names in _below(top):
        attempt = current(folder / ATTEMPT)
        failed = os.path.lexists(attempt / PROBLEM) and not os.path.lexists(attempt / PROOF)
        if _is_certificate(folder, names):
            certified = True
            folders.append(folder)
            if failed:
                found.warnings.append(f"{folder}: this is an older certificate: the last `train` here proved nothing")
        elif failed:
            folders.append(folder)
        elif names and PROBLEM in names and _is_problem(folder / PROBLEM):
            lone.append(folder / PROBLEM)
    found.folders.extend(folders or [top])
    if folders:
        unseen = [path for path in lone if path not in found.sources]
        found.warnings.extend(f"{path}: this problem has no certificate, and was not checked" for path in unseen)
    return certified


def _is_certificate(folder: Path, names: set[str] | None) -> bool:
    """Two of the three files make one, so that a lost file is reported. A folder that cannot be listed may hide one."""
    return names is None or len(_PARTS & names) >= 2 or os.path.exists(folder / INCOMING / PROOF)


def _problem_files(path: Path) -> list[Path]:
    """What a --source names: a file, or the problem files below a folder that are not certificates' own copies."""
    if os.path.isfile(path):
        return [path]
    files = [
        folder / name
        for folder, names in _below(path)
        for name in sorted(names or ())
        if not (name == PROBLEM and _is_certificate(folder, names)) and _is_problem(folder / name)
    ]
    if not files:
        raise InputError(f"--source {path}: no problem file is there. Give one, or a folder of them")
    return files


def _is_problem(path: Path) -> bool:
    """By its look, so that one with a mistake in it is not taken for some other TOML file."""
    try:
        return path.suffix.lower() == ".toml" and bool(_PROBLEM_KEY.search(read_text(path)[0]))
    except InputError:
        return True


def _distinct(paths: Iterable[Path]) -> list[Path]:
    return sorted({os.path.realpath(path): path for path in reversed(list(paths))}.values())


def _below(top: Path) -> Iterator[tuple[Path, set[str] | None]]:
    """Each folder with the names in it, or None if it cannot be listed."""
    pending, links, seen = [top], list[Path](), set[str]()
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
            yield folder, None
            continue
        if _is_ignored(Path(real), set(entries)) and (folder != top or Path(real).name == ATTEMPT):
            continue
        yield folder, set(entries)
        for name in sorted(entries, reverse=True):
            if os.path.isdir(entries[name]):
                (links if entries[name].is_symlink() else pending).append(folder / name)


def _is_ignored(folder: Path, names: set[str]) -> bool:
    if folder.name == ATTEMPT:  # unless a user gave that name to a certificate, or to a folder of them
        return PROBLEM in names and (PROOF not in names or os.path.exists(folder.parent / PROBLEM))
    is_environment = "pyvenv.cfg" in names and PROOF not in names
    return is_environment or folder.name in (".git", INCOMING) or folder.name.startswith(STAGE_PREFIX)
