"""Writing one file, whole or not at all."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from barricert_formats.errors import InputError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into an InputError."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = "a part of the path is a file" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"{path}: cannot write there: {cause}. Choose another place, or mend that one") from None


def write_durably(path: Path, data: bytes) -> None:
    with open(path, "wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_file(path: Path, data: bytes) -> None:
    """Replace a file in one step, making its folder if need be. A link is followed, and a device is written to."""
    with writing(path):
        if os.path.exists(path) and not os.path.isfile(path):
            path.write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".barricert-draft-{os.urandom(6).hex()}")
        try:
            write_durably(draft, data)
            with suppress(FileNotFoundError):
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def require_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, an output file that is an input or that plainly cannot be written."""
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder. Give the name of a file to write")
    if any(same_file(path, other) for other in inputs):
        raise InputError(f"{path}: this run reads or writes that file already. Choose another name for the output")
    folder = nearest_existing(path.parent)
    if not os.path.isdir(folder):
        raise InputError(f"{path}: cannot write there, as {folder} is not a folder. Choose another place")
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise InputError(f"{path}: cannot write there: permission denied. Choose another place")


def nearest_existing(path: Path) -> Path:
    return next((place for place in (path, *path.parents) if os.path.lexists(place)), path)


def same_file(one: Path, other: Path) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
