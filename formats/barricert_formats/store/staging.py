"""Writing a folder so that, after any crash, it holds all of the old files or all of the new.

The files are written to a hidden stage. A new folder is that stage, renamed. In an existing folder the stage is renamed
to .incoming, which readers prefer, and goes once each of its files has replaced the old one.
"""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from barricert_formats.errors import InputError
from barricert_formats.store.folder import INCOMING, PROOF, STAGE_PREFIX, current, locked
from barricert_formats.store.output import nearest_existing, write_durably, writing
from barricert_formats.store.ownership import MANIFEST, RECORDS, dump_manifest, edited, holds, is_ours, recorded

_DRAFT = ".barricert-draft"


def require_room(folder: Path, files: Mapping[str, bytes], others: Iterable[str] = ()) -> None:
    """Refuse a folder that cannot be written, or where these files or others by name would replace a user's own."""
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder}: this is not a folder. Give -o a folder, new or old")
    place = nearest_existing(folder)
    if not os.path.isdir(place) or not os.access(place, os.W_OK | os.X_OK):
        cause = "permission denied" if os.path.isdir(place) else f"{place} is not a folder"
        raise InputError(f"{folder}: cannot write there: {cause}. Choose another place")
    if place == folder:
        with writing(folder), locked(folder):
            _finish(folder)
            _require_replaceable(folder, {**dict.fromkeys(others), **files}, recorded(folder))


@contextmanager
def staged(folder: Path, files: Mapping[str, bytes]) -> Iterator[Path]:
    """A hidden folder that holds the files, on the same disk as `folder`. It goes unless it is committed."""
    with ExitStack() as stack:
        with writing(folder):
            stage = stack.enter_context(_stage(nearest_existing(folder)))
            for name, data in files.items():
                (stage / name).write_bytes(data)
        yield stage


def commit(stage: Path, folder: Path, more: Mapping[str, bytes]) -> list[str]:
    """Add more files to the stage, and make it the folder's content. Files that train did not write stay.

    One that train wrote and a user then edited is kept under another name. Returns a warning for each.
    """
    with writing(folder):
        files = {name: (stage / name).read_bytes() for name in os.listdir(stage)} | dict(more)
        for name, data in {**more, **({} if PROOF in files else {MANIFEST: dump_manifest(files)})}.items():
            (stage / name).write_bytes(data)
        for name in os.listdir(stage):  # all at the end, so that the disk can flush them together
            with open(stage / name, "r+b") as file:
                os.fsync(file.fileno())
        if _rename_to_new(stage, folder):
            return []
        with locked(folder):
            _finish(folder)
            written = recorded(folder)
            _require_replaceable(folder, files, written)
            theirs = {name for name in files if name not in written and os.path.lexists(folder / name)}
            if theirs:
                write_durably(stage / MANIFEST, dump_manifest({name: files[name] for name in files.keys() - theirs}))
            if written:
                _sync(stage)
            os.rename(stage, folder / INCOMING)
            return _install(folder, written)


def discard(folder: Path) -> None:
    """Remove the files that train wrote there, and the folder if that empties it."""
    if os.path.isdir(folder) and not os.path.islink(folder):
        with suppress(OSError, InputError), locked(folder):
            _finish(folder)
            written = recorded(folder)
            if MANIFEST in written and PROOF not in os.listdir(folder):  # a certificate is never discarded
                _remove_ours(folder, written.keys() - {MANIFEST}, written)
                os.unlink(folder / MANIFEST)
                os.rmdir(folder)


def _require_replaceable(folder: Path, files: Mapping[str, bytes | None], written: Mapping[str, str | None]) -> None:
    for name, data in files.items():
        path = folder / name
        if not os.path.lexists(path) or (name in written and os.path.isfile(path) and not os.path.islink(path)):
            continue
        if data is None or not holds(path, data):
            raise InputError(
                f"{path}: train did not write this, and a new file would replace it. "
                "Move it away, or give -o another folder"
            )


def _rename_to_new(stage: Path, folder: Path) -> bool:
    if os.path.lexists(folder):
        return False
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.rename(stage, folder)
    except OSError:
        if os.path.isdir(folder):  # another run has just made it
            return False
        raise
    return True


def _finish(folder: Path) -> None:
    """Complete a replacement that a crash cut short. An edit stays in place, as if it had come just after."""
    if current(folder) != folder:
        _install(folder, recorded(folder), edited(folder))


def _install(folder: Path, written: Mapping[str, str | None], kept: Sequence[str] = ()) -> list[str]:
    """Copy .incoming into the folder, its records last, then remove it. Each step may be repeated."""
    incoming = folder / INCOMING
    names = sorted(os.listdir(incoming), key=lambda name: (name in RECORDS, name))
    if not {*RECORDS} & {*names} or not all(os.path.isfile(incoming / name) for name in names):
        raise InputError(f"{incoming}: train needs this name, and did not write what is there. Move it away")
    files = {name: (incoming / name).read_bytes() for name in names if name not in kept}
    _require_replaceable(folder, {name: data for name, data in files.items() if name not in RECORDS}, written)
    if written:  # old files are at stake, so the disk must learn of the new ones first
        _sync(folder)
    _remove_ours(folder, written.keys() - {*names, PROOF}, written)
    warnings = []
    for name, data in files.items():
        path = folder / name
        if not holds(path, data):
            if name not in RECORDS and os.path.lexists(path) and not is_ours(path, written):
                warnings.append(f"{path} had changed since train wrote it, and is kept as {_set_aside(path).name}")
            _replace(path, incoming / name)
    if written:
        _sync(folder)
    spent = _stage_name(folder)
    os.rename(incoming, spent)
    _remove_stage(spent)
    return warnings


def _replace(path: Path, source: Path) -> None:
    """The draft has a fixed name, so that repeating the step after a crash clears it."""
    draft = path.with_name(_DRAFT)
    draft.unlink(missing_ok=True)
    try:
        os.link(source, draft)
    except OSError:  # not every disk has links
        write_durably(draft, source.read_bytes())
    os.replace(draft, path)


def _set_aside(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.orig{number or ''}") for number in count())
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def _remove_ours(folder: Path, names: Iterable[str], written: Mapping[str, str | None]) -> None:
    for name in names:
        if is_ours(folder / name, written):
            os.unlink(folder / name)


@contextmanager
def _stage(parent: Path) -> Iterator[Path]:
    """A run holds a lock on its stage, so a stage that can be locked was left by a run that was killed."""
    stage = _stage_name(parent)
    try:
        with ExitStack() as stack:
            with locked(parent, wait=False) as alone:
                names = os.listdir(parent) if alone else []
                for other in [parent / name for name in names if name.startswith(STAGE_PREFIX)]:
                    with locked(other, wait=False) as abandoned:
                        if abandoned and not other.is_symlink():
                            _remove_stage(other)
            with locked(parent, shared=True):
                stage.mkdir()
                stack.enter_context(locked(stage, shared=True))
            yield stage
    finally:
        _remove_stage(stage)


def _stage_name(parent: Path) -> Path:
    return parent / f"{STAGE_PREFIX}{os.urandom(6).hex()}"


def _remove_stage(stage: Path) -> None:
    with suppress(OSError):
        for name in os.listdir(stage):
            os.unlink(stage / name)
        os.rmdir(stage)


def _sync(folder: Path) -> None:
    with suppress(OSError):  # not every system can flush a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
