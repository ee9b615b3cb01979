"""Reading a file that may be absent, huge, or no file at all."""

import stat
from pathlib import Path

from barricert_formats.errors import InputError


def read_file(path: Path, count: int, offset: int = 0) -> bytes:
    """Up to so many bytes of a regular file. The caller adds the file's name to a refusal."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is not a regular file. Name the file itself")
        with path.open("rb") as file:
            file.seek(offset)
            return file.read(min(count, status.st_size))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', error)}. Check the path") from None
