"""Putting a user's text into a message."""

from collections.abc import Iterable
from itertools import islice

_SHOWN = 60
_COMPARED = 5000


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def shortened(text: str) -> str:
    return printable(text if len(text) <= _SHOWN else text[: _SHOWN - 3] + "...")


def quoted(text: str) -> str:
    return f"'{shortened(text)}'"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(words: Iterable[str]) -> str:
    first = [shortened(word) for word in islice(words, 16)]
    return ", ".join(first[:15]) + (", ..." if len(first) > 15 else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A question that offers the known word nearest to this one, or nothing if none is near."""
    from difflib import get_close_matches

    spellings = {other[:_SHOWN].casefold(): other for other in islice(known, _COMPARED)}
    matches = get_close_matches(word[:_SHOWN].casefold(), spellings, n=1)
    return f"Did you mean {quoted(spellings[matches[0]])}?" if matches else ""
