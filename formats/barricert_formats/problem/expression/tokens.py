"""Cutting an expression into numbers, names and signs."""

import re
import unicodedata
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.problem.expression.names import identity
from barricert_formats.wording import quoted

# Each character becomes exactly one, so a token's place holds for the text as written too.
_LOOKALIKES = {
    "-": "−–—‐‑‒﹣－",
    "+": "＋",
    "*": "×⋅∙•∗✕⨯＊\u2062",
    "/": "÷∕／",
    "^": "ˆ＾",
    "(": "（",
    ")": "）",
    "≤": "⩽≦",
    "≥": "⩾≧",
    "'": "′’ᵀ⊤",
    " ": "\u200b\u2060\u2061\ufeff",
}
_PLAIN = {ord(char): plain for plain, chars in _LOOKALIKES.items() for char in chars}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWER = str.maketrans(_RAISED, "0123456789+-")
_WORD = rf"[^\W\d{_RAISED}](?:[^\W{_RAISED}ˆ]|[\u0300-\u036f])*"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""\s*+(?:
      (?P<number>(?:{_DIGITS}(?:\.(?!\*[^*]|[/^])(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?)
    | (?P<name>{_WORD}(?:\.(?!T\b){_WORD}){{0,2}}|√)
    | (?P<sign>\*\*|[<>=!~]=|\.[*/^']|\.T\b|=(?![<>])|&&?|\|\|?|[-+*/^(),<>≤≥≠·@'∧∨¬!~])
    | (?P<raised>[{_RAISED}]+)
    | (?P<other>=[<>]|.)
    )""",
    re.VERBOSE | re.DOTALL,
)
_SPELLINGS = {
    "^": "**",
    "*": "·",
    "'": ".' .T",
    "<=": "≤",
    ">=": "≥",
    "==": "=",
    "!=": "≠ ~=",
    "and": "&& & ∧",
    "or": "|| | ∨",
    "not": "! ~ ¬",
}
_SIGNS = {spelling: sign for sign, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_RAISED_POINT = r"(?<![\w.^])([0-9]+)·([0-9]+)(?![\w.]|\s*(?:\^|\*\*|[⁺⁻]))"
# A PDF often gives up 2×10⁻³ with its exponent on the line.
_FALLEN_EXPONENT = r"(?<=[0-9.])\s{0,3}[×·⋅∙✕⨯]\s{0,3}(10[−–]([0-9]+))"
_MENDS = {
    "[]{};": "Group with round brackets, and call a state by its name. "
    "A vector or a matrix gets a name under [parameters], with no quotes, as in A = [[0, 1], [-2, -3]]",
    "=": "The comparisons are <, <=, >, >=, == and !=",
    "?:": "Write c ? a : b as if(c, a, b)",
    "%": "Write a percentage as a plain number, such as 0.05",
    "°": "Angles are in radians: write 30*pi/180",
    "±": "Give a range as [low, high], under [uncertain] for a constant or [disturbances] for a term that varies",
    "\\$": "Write plain text such as sin(theta), not LaTeX",
    "#": "Put the comment after the closing quote",
    "∞": "Every number must be finite",
}


class Token(NamedTuple):
    kind: str  # number, name, raised, end, or the sign itself
    text: str
    start: int
    end: int


def tokenize(text: str) -> Iterator[Token]:
    """The tokens, and then one of the kind `end`."""
    if not text.isascii():
        if match := re.search(_FALLEN_EXPONENT, text):
            power, difference = quoted(f"10^-{match[2]}"), quoted(f"10 - {match[2]}")
            raise InputError(f"{quoted(match[1])} is ambiguous. Write {power} or {difference}")
        text = text.translate(_PLAIN)
        if match := re.search(_RAISED_POINT, text):
            whole, part = match.groups()
            raise InputError(f"{quoted(match[0])} is ambiguous. Write {quoted(f'{whole}.{part}')} or use '*'")
    for match in _TOKEN.finditer(text.rstrip()):
        kind = match.lastgroup or ""
        word = match[kind]
        start, end = match.span(kind)
        if kind == "sign":
            kind = _SIGNS.get(word, word)
        elif kind == "name" and not word.isascii() and word != "√":
            word = _name(word)
        elif kind == "raised":
            word = word.translate(_LOWER)
        elif kind == "other":
            raise _unexpected(word)
        yield Token(kind, word, start, end)
    yield Token("end", "", len(text), len(text))


def exact(number: str) -> Fraction:
    """The value of a number token: 0.1 is one tenth."""
    if len(number) > limits.DIGITS:
        raise InputError(f"a number is longer than the limit of {limits.DIGITS} digits. Round it")
    digits, _, exponent = number.replace("_", "").lower().partition("e")
    whole, _, part = digits.partition(".")
    power = int(exponent or 0)
    if abs(power) > limits.DECIMAL_EXPONENT:
        raise InputError(
            f"the exponent of {quoted(number)} is beyond the limit of {limits.DECIMAL_EXPONENT}. Rescale the problem"
        )
    power -= len(part)
    return Fraction(int(whole + part) * 10**power) if power >= 0 else Fraction(int(whole + part), 10**-power)


def _name(word: str) -> str:
    parts = [identity(part) for part in word.split(".")]
    if None in parts:
        raise InputError(f"{quoted(word)} is not a name. Write a power with ^ and a fraction with /, as in x^(1/2)")
    return ".".join(part or "" for part in parts)


def _unexpected(word: str) -> InputError:
    mend = next((mend for chars, mend in _MENDS.items() if word[0] in chars), "The operators are + - * / ^ and @")
    title = "" if word.isascii() else f" ({unicodedata.name(word, 'unnamed').lower()})"
    return InputError(f"unexpected {quoted(word)}{title}. {mend}")
