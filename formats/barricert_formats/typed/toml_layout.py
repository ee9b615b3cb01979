"""Where each key of a TOML file stands, and the edits that turn a file as people type it into standard TOML.

No value is decided here: tomllib reads the edited text, and that same text goes into the certificate. An edit adds
quotes or brackets, straightens quotes or spaces, or joins the lines of an inline table.
"""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.problem.entry import KeyPath, dotted
from barricert_formats.problem.expression.parser import decimal_comma
from barricert_formats.wording import quoted, shortened

Edit = tuple[int, int, str]  # the text from start to end, and what takes its place

REPEATED_TABLES = ("initial", "unsafe", "goal", "controllers", "jumps")

_SPACE = re.compile(r"(?:[^\S\n]|[\u200b\ufeff])*+")
_BLANK = re.compile(r"(?:[\s\u200b\ufeff]++|#[^\n]*+)*+")
_ODD_SPACE = re.compile(r"(#[^\n]*)|[^ \t\n]")
_STRING = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{3,5}|\'\'\'(?:[^']++|'(?!\'\'))*+'{3,5}'''
    r"""|"(?!"")(?:[^"\\\n]++|\\[^\n])*+"|'(?!'')[^'\n]*+'""",
    re.DOTALL,
)
_QUOTES = tuple("\"'“”„‘’")
_BARE_KEY = re.compile(r"[\w\u0300-\u036f-]+")
_PLAIN_KEY = re.compile(r"[A-Za-z0-9_-]+")
_BARE_PART = re.compile(r"""[^\n#,()\[\]{}"“”]*+""")
_INTEGER = r"(?:0|[1-9](?:_?[0-9])*+)"
_STANDARD = re.compile(
    rf"[-+]?{_INTEGER}(?:\.[0-9](?:_?[0-9])*+)?(?:[eE][-+]?[0-9](?:_?[0-9])*+)?|true|false|0[xob][0-9a-fA-F_]+"
    r"|[0-9]{4}-[0-9]{2}-[0-9]{2}.*"
)
_SHORT_NUMBER = r"-?(?:0|[1-9][0-9]{0,30})(?:\.[0-9]{1,30})?(?:[eE][-+]?[0-9]{1,4})?"
_LISTED_NUMBER = re.compile(rf"{_SHORT_NUMBER}(?=[ \t]*+[,\]#\n])")
_NUMBER_LIST = re.compile(rf"\[(?:{_SHORT_NUMBER}, ?)*+{_SHORT_NUMBER}\]")
_MATLAB = re.compile(r"""\[([^][{}"'“”‘’#]{1,4000}+)\]""")
_SPACED_NUMBERS = re.compile(rf"{_SHORT_NUMBER}(?:\s++{_SHORT_NUMBER})++")
_SPACED_SIGN = re.compile(r"[\w.)]\s+[-+−–][\w.(]")
# Most files need none of these three, so they are compiled on use.
_CURLY_STRING = r"""[“”„"][^“”„"\n]*+[“”"]|[‘’'][^‘’'\n]*+[‘’']"""
_DECIMAL_COMMA = r"(?<![\w.])[0-9]+,[0-9]+(?![\w.])"
_WINDOWS_PATH = r'"[^"\\]*\\(?![\\"]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}).*'
_STRAY = "Give each key a line of its own, put a formula in quotes, and start a comment with #"
_ESCAPES = {code: f"\\u{code:04x}" for code in (*range(0x20), *range(0x7F, 0xA0))} | {34: '\\"', 92: "\\\\", 10: "\\n"}


class Layout(NamedTuple):
    source: str
    text: str
    line_ends: list[int]
    spans: dict[KeyPath, tuple[int, int]]  # of each value or table header, by its keys as written
    edits: list[Edit]

    def line(self, offset: int) -> int:
        return bisect_left(self.line_ends, offset) + 1

    def place(self, path: KeyPath) -> str:
        """Such as "pendulum.toml:31: unsafe[2].box". A key that is absent gets the line of its table."""
        present = next((path[:end] for end in range(len(path), 0, -1) if path[:end] in self.spans), None)
        line = f":{self.line(self.spans[present][0])}" if present else ""
        return f"{self.source}{line}: {dotted(path)}" if path else self.source


def toml_string(text: str) -> str:
    return f'"{text.translate(_ESCAPES)}"'


def toml_key(key: str) -> str:
    return key if _PLAIN_KEY.fullmatch(key) else toml_string(key)


def edited(text: str, edits: Iterable[Edit]) -> str:
    pieces, done = [], 0
    for start, end, replacement in sorted(edits, key=lambda edit: edit[:2]):
        pieces += [text[done:start], replacement]
        done = end
    return "".join(pieces) + text[done:]


def first_statement(text: str) -> int:
    """The offset of the first line that is neither blank nor a comment."""
    return text.rfind("\n", 0, _end(_BLANK, text, 0)) + 1


def scan(text: str, source: str) -> Layout:
    layout = Layout(source, text, [match.start() for match in re.finditer("\n", text)], {}, [])
    _Scanner(layout).read_file()
    return layout


def _end(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start


def _matlab_rows(text: str, start: int, matrix: bool) -> str:
    """The list that starts here, in TOML's spelling, if it is one such as [0 1] or the matrix [0 1; -2 -3]."""
    match = _MATLAB.match(text, start)
    body = match[1].strip() if match else ""
    if not (matrix and ";" in body) and not _SPACED_NUMBERS.fullmatch(body):
        return ""
    rows = [
        ", ".join(re.split(r"\s*,\s*|(?<![-+*/^\s])\s+(?![*/^]|[-+]\s)", row.strip()))
        for row in re.split("[;\n]", body)
        if row.strip()
    ]
    return f"[{', '.join(rows)}]" if len(rows) == 1 or "," not in "".join(rows) else f"[[{'], ['.join(rows)}]]"


class _Scanner:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.text = layout, layout.text
        self.at = 0
        self.path: KeyPath = ()  # of the value being read
        self.repeats: dict[KeyPath, int] = {}  # the index of the latest [[table]] of each name
        self.values = self.numbers = 0
        self.lifted: list[str] = []  # line ends and comments taken out of an inline table, to follow it

    def read_file(self) -> None:
        table: KeyPath = ()
        while self._skip(_BLANK):
            self.path = ()
            if self.text[self.at] == "[":
                table = self._header()
            else:
                self._pair(table, 0)
            following = self._skip(_SPACE)
            if following not in ("", "\n", "#"):
                rest = self.text[self.at : self.at + 80].partition("\n")[0]
                mend = 'Put a list in brackets, as in [0, 1] or ["x", "y"], and give each key a line of its own'
                raise self._error(f"unexpected {quoted(rest)}. {mend if following == ',' else _STRAY}")
            if self.lifted:
                self.layout.edits.append((self.at, self.at, " " + "".join(self.lifted)))
                self.lifted = []

    def _error(self, message: str) -> InputError:
        line = self.text[self.text.rfind("\n", 0, self.at) + 1 : self.at + 40].partition("\n")[0]
        comma = re.search(_DECIMAL_COMMA, line[-80:]) if self.text.startswith(",", self.at) else None
        key = f"{dotted(self.path)}: " if self.path else ""
        cause = decimal_comma(comma[0]) if comma else message
        return InputError(f"{self.layout.source}:{self.layout.line(self.at)}: {key}{cause}")

    def _skip(self, pattern: re.Pattern[str], lift: bool = False) -> str:
        """Pass over spaces, and return the next character."""
        following = self.text[self.at : self.at + 1]
        if "#" < following <= "~":
            return following
        start, self.at = self.at, _end(pattern, self.text, self.at)
        gap = self.text[start : self.at]
        if gap.strip(" \t" if lift else " \t\n"):
            plain = _ODD_SPACE.sub(lambda match: match[1] or " ", gap)
            if lift and "\n" in plain:
                self.lifted.append(plain.rstrip(" \t"))
                plain = " "
            if plain != gap:
                self.layout.edits.append((start, self.at, plain))
        return self.text[self.at : self.at + 1]

    def _take(self, sign: str, message: str) -> None:
        self._skip(_SPACE)
        if not self.text.startswith(sign, self.at):
            raise self._error(message)
        self.at += len(sign)

    def _count(self) -> None:
        self.values += 1
        if self.values > limits.PROBLEM_VALUES:
            raise self._error(
                f"the file is beyond the limit of {limits.PROBLEM_VALUES:,} keys, lists and strings. Simplify the model"
            )

    def _pass_numbers(self, numbers: re.Match[str]) -> None:
        self.numbers += numbers[0].count(",") + 1
        if self.numbers > limits.PROBLEM_NUMBERS:
            raise self._error(f"the file is beyond the limit of {limits.PROBLEM_NUMBERS:,} numbers. Simplify the sets")
        self.at = numbers.end()

    def _record(self, path: KeyPath, start: int) -> None:
        spans = self.layout.spans
        spans[path] = (start, self.at)
        while (path := path[:-1]) and path not in spans:
            spans[path] = (start, self.at)

    def _header(self) -> KeyPath:
        start = self.at
        double = self.text.startswith("[[", start)
        self.at += 1 + double
        keys = self._keys()
        self._take("]" * (1 + double), "this table's header is not closed. Write it as [domain] or [[unsafe]]")
        if not double and len(keys) == 1 and keys[0].lower() in REPEATED_TABLES:
            self.layout.edits.extend([(start, start, "["), (self.at, self.at, "]")])
            double = True
        path: KeyPath = ()
        for number, key in enumerate(keys, 1):
            path += (key,)
            if double and number == len(keys):
                self.repeats[path] = self.repeats.get(path, -1) + 1
            if path in self.repeats:
                path += (self.repeats[path],)
        self._record(path, start)
        return path

    def _keys(self) -> tuple[str, ...]:
        keys = [self._key()]
        while self._skip(_SPACE) == ".":
            self.at += 1
            keys.append(self._key())
            self._check_depth(len(keys))
        return tuple(keys)

    def _key(self) -> str:
        self._count()
        self._skip(_SPACE)
        start = self.at
        if match := _BARE_KEY.match(self.text, start):
            self.at = match.end()
            if not match[0].isascii():
                self.layout.edits.append((start, self.at, toml_string(match[0])))
            return match[0]
        string = self._string()
        try:
            return next(iter(tomllib.loads(f"{string} = 0")))
        except tomllib.TOMLDecodeError:
            found = self.text[start : start + 80].partition("\n")[0]
            mend = "Write key = value, and start a comment with #"
            raise self._error(f"a key is missing{f' before {quoted(found)}' if found else ''}. {mend}") from None

    def _pair(self, table: KeyPath, depth: int) -> None:
        path = self.path = table + self._keys()
        self._take("=", "'=' must follow the key. Write key = value, with a state's plain name as the key")
        self._skip(_SPACE)
        if path in self.layout.spans:
            first = self.layout.line(self.layout.spans[path][0])
            mend = "Remove one, or start another set with its own [[header]]" if len(path) > 2 else "Remove one"
            raise self._error(f"this key is given twice, first on line {first}. {mend}")
        self._value(path, depth)

    def _check_depth(self, depth: int) -> None:
        if depth > limits.TABLE_NESTING:
            raise self._error(f"tables and lists are nested beyond the limit of {limits.TABLE_NESTING}. Flatten them")

    def _value(self, path: KeyPath, depth: int) -> None:
        self._check_depth(depth)
        start, first = self.at, self.text[self.at : self.at + 1]
        self.path = path
        if isinstance(path[-1], int) and (number := _LISTED_NUMBER.match(self.text, start)):
            self._pass_numbers(number)
            return  # its list gives the line, and a large matrix takes no memory here
        if isinstance(path[-1], int):
            self._count()
        if first == "[" and (numbers := _NUMBER_LIST.match(self.text, start)):
            self._pass_numbers(numbers)
        elif first == "[" and (
            rows := _matlab_rows(self.text, start, str(path[0]).lower() in ("parameters", "definitions"))
        ):
            raise self._error(f"a list takes commas, and a matrix a list for each row. Write {shortened(rows)}")
        elif first == "[":
            self._list(path, depth + 1)
        elif first == "{":
            self._table(path, depth + 1)
        elif string := self._string():
            if str(path[-1]).lower() == "onnx" and re.fullmatch(_WINDOWS_PATH, string):
                self.layout.edits.append((start, self.at, toml_string(string[1:-1])))
        else:
            self._bare(isinstance(path[-1], int))
        self.path = path
        self._record(path, start)

    def _list(self, path: KeyPath, depth: int) -> None:
        opening = self.at
        self.at += 1
        index = 0
        while self._skip(_BLANK) != "]":
            self._value((*path, index), depth)
            index += 1
            end = self.at
            following = self._skip(_BLANK)
            if following == ",":
                self.at += 1
            elif following != "]":
                self.at, self.path = end, path
                raise self._error(
                    f"the list that opens on line {self.layout.line(opening)} needs a ',' or a ']' here. Add it"
                )
        self.at += 1

    def _table(self, path: KeyPath, depth: int) -> None:
        self.at += 1
        while self._skip(_BLANK, lift=True) != "}":
            self._pair(path, depth)
            end = self.at
            following = self._skip(_BLANK, lift=True)
            if following == ",":
                comma = self.at
                if self.text[comma - 1 : comma + 2].replace(",", "").isdigit() and self.text[comma + 1 : comma + 2]:
                    raise self._error("a key must follow this ','. Write key = value")
                self.at += 1
                if self.text.startswith("}", _end(_BLANK, self.text, self.at)):
                    self.layout.edits.append((comma, self.at, ""))
            elif following != "}":
                self.at, self.path = end, path
                raise self._error("this table needs a ',' or a '}' here. Add it")
        self.at += 1

    def _string(self) -> str:
        """The string that starts here, as standard TOML, or nothing if none does."""
        start = self.at
        if not self.text.startswith(_QUOTES, start):
            return ""
        if match := _STRING.match(self.text, start):
            self.at = match.end()
            return match[0]
        match = re.compile(_CURLY_STRING).match(self.text, start)
        if not match or match[0].isascii():
            raise self._error("a quote is never closed. Add the closing one")
        self.at = match.end()
        string = toml_string(match[0][1:-1])
        self.layout.edits.append((start, self.at, string))
        return string

    def _bare(self, in_list: bool) -> None:
        """A value with no quotes: a TOML number, or anything else, which is put in quotes."""
        start, text, brackets = self.at, self.text, 0
        end = _end(_BARE_PART, text, start)
        while (sign := text[end : end + 1]) and (sign in "()" or (sign == "," and brackets > 0)):
            brackets += (sign == "(") - (sign == ")")
            end = _end(_BARE_PART, text, end + 1)
        word = text[start:end].rstrip()
        self.at = start + len(word)
        if not word:
            raise self._error("a value is missing. Write one, or close the list")
        if _STANDARD.fullmatch(word):
            if len(word) > limits.DIGITS:
                raise self._error(f"a number is longer than the limit of {limits.DIGITS} digits. Round it")
            return
        if in_list and re.fullmatch("0[0-9]+", word) and text[start - 1] == ",":
            self.at = start - 1
            raise self._error(f"{quoted(word)} starts with a zero. Remove it")
        if in_list and _SPACED_SIGN.search(word):
            raise self._error(f"{quoted(word)} could be one value or two. Add a comma, or put it in quotes")
        self.layout.edits.append((start, self.at, toml_string(word)))
