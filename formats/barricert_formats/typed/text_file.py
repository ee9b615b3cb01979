"""Reading a text file however it was saved."""

import codecs
import os
import re
import stat
from pathlib import Path

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.wording import printable, suggestion

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def read_text(path: Path) -> tuple[str, frozenset[int]]:
    """The text, and the numbers of the lines that were not Unicode and were read as Windows-1252."""
    source = printable(str(path))
    try:
        mode = os.stat(path).st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"
            raise InputError(f"{source}: this is {kind}. Give the path of a file")
        with open(path, "rb") as file:
            data = file.read(min(os.fstat(file.fileno()).st_size, limits.PROBLEM_BYTES) + 1)
    except FileNotFoundError:
        raise InputError(f"{source}: no such file. {_neighbour(path) or 'Check the path'}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{source}: cannot read the file: {cause}. Check the path and its permissions") from None
    check_size(len(data), source)
    return decode(data, source)


def check_size(size: int, source: str) -> None:
    if size > limits.PROBLEM_BYTES:
        raise InputError(
            f"{source}: the file is larger than the limit of {limits.PROBLEM_BYTES:,} bytes. "
            "Check that it is the right one, or name repeated expressions under [definitions]"
        )


def decode(data: bytes, source: str) -> tuple[str, frozenset[int]]:
    encoding = _wide_encoding(data)
    try:
        text, legacy = data.decode(encoding or "utf-8"), frozenset[int]()
    except UnicodeDecodeError:
        text, legacy = ("\0", frozenset()) if encoding else _decode_lines(data.removeprefix(codecs.BOM_UTF8))
    if "\0" in text:
        raise InputError(f"{source}: this is not a text file. Check that it is the right one, and save it as UTF-8")
    return _unfenced(plain_lines(text)), legacy


def plain_lines(text: str) -> str:
    """The text with LF for every line end, and without a byte-order mark or DOS's end-of-file mark."""
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unfenced(text: str) -> str:
    """A file copied from Markdown may keep its fences. They become empty lines, so line numbers hold."""
    opening, body = re.match(r"(\s*+)```\w*[ \t]*(?=\n)", text), text.rstrip()
    return opening[1] + body[opening.end() : -3] if opening and body.endswith("\n```") else text


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, mostly-ASCII text shows its byte order by where the zeros fall.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 4 * others.count(0) + 2:
            return encoding
    return None


def _decode_lines(data: bytes) -> tuple[str, frozenset[int]]:
    """Line by line, since a comment from an old editor may sit in a file that is otherwise UTF-8."""
    lines, legacy = [], set()
    for number, line in enumerate(data.splitlines(keepends=True), 1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", "replace"))
            legacy.add(number)
    return "".join(lines), frozenset(legacy)


def _neighbour(path: Path) -> str:
    try:
        return suggestion(path.name, os.listdir(path.parent))
    except OSError:
        return ""
