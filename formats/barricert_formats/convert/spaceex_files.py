"""The two files of a SpaceEx model: the XML's elements, the settings of the .cfg, and the formulas in both."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from math import prod
from pathlib import Path
from xml.parsers import expat

from barricert_formats import limits
from barricert_formats.binary_file import read_file
from barricert_formats.errors import InputError
from barricert_formats.typed.text_file import check_size, decode, read_text
from barricert_formats.wording import printable, quoted

_SETTING = re.compile(r'[ \t]*+(?:([\w-]++)[ \t]*+=[ \t]*+(?:"([^"]*+)"|([^"#\n]*+)))?[ \t;]*+(?:#.*)?(?:\n|\Z)')
_PASTED = str.maketrans({**dict.fromkeys("“”„", '"'), **dict.fromkeys("’′", "'"), "≤": "<=", "≥": ">=", "\u200b": ""})


@dataclass(frozen=True)
class Text:
    """A formula, or one comparison of it."""

    text: str
    place: str = field(compare=False)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    place: str
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> Text:
        return Text(" ".join("".join(self.pieces).translate(_PASTED).split()), self.place)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def get(self, name: str) -> str:
        if not self.attributes.get(name, "").strip():
            raise self.text.error(f"the attribute '{name}' is missing. Save the model again from the SpaceEx editor")
        return self.attributes[name].strip()


def read_xml(path: Path) -> Element:
    """A document type is refused, so no entity is ever defined, expanded or fetched."""
    source = printable(str(path))
    try:
        data = read_file(path, limits.PROBLEM_BYTES + 1)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    check_size(len(data), source)
    parser, opened = expat.ParserCreate(), [Element("", {}, source)]

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        opened.append(Element(tag, attributes, f"{source}:{parser.CurrentLineNumber}: {printable(tag[:40])}"))
        opened[-2].children.append(opened[-1])

    def refuse(*_: object) -> None:
        raise InputError(f"{source}:{parser.CurrentLineNumber}: a DOCTYPE is not read. SpaceEx needs none: remove it")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: opened.pop()
    parser.CharacterDataHandler = lambda text: opened[-1].pieces.append(text)
    parser.StartDoctypeDeclHandler = refuse
    text = decode(data, source)[0]  # an editor changes the encoding, and leaves the line that names it
    try:
        parser.Parse(re.sub(r"\A(\s*+)(<\?xml[^>]*>)", r"\2\1", text), True)
    except expat.ExpatError as error:
        mend = "In a formula, write < as &lt; and & as &amp;" if text.strip() else "The file is empty"
        raise InputError(f"{source}:{error.lineno}: this is not XML: {expat.ErrorString(error.code)}. {mend}") from None
    (root,) = opened[0].children
    if root.tag != "sspaceex":
        raise InputError(f"{source}: this XML is no SpaceEx model, whose root is <sspaceex>. Check that it is the one")
    return root


def read_settings(path: Path) -> dict[str, Text]:
    source, text = printable(str(path)), re.sub(r"[^\S\n]", " ", read_text(path)[0]).translate(_PASTED)
    settings: dict[str, Text] = {}
    at, line = 0, 1
    while at < len(text):
        match = _SETTING.match(text, at)
        if not match:
            raise InputError(f'{source}:{line}: this line is not read. Write key = "value", and close the quotes')
        if key := (match[1] or "").lower():
            value = re.sub("#.*", "", match[2] or match[3] or "")
            entry = Text(" ".join(value.split()), f"{source}:{line}: {printable(key[:40])}")
            if settings.setdefault(key, entry) != entry and key in ("system", "initially", "forbidden", "time-horizon"):
                raise entry.error("this key is given twice. Remove one")
        at, line = match.end(), line + match[0].count("\n")
    return settings


def cases(formula: Text, depth: int = 0) -> list[list[Text]]:
    """The formula as a union of intersections of comparisons."""
    text = formula.text.strip()
    if depth > limits.CONDITION_NESTING:
        raise formula.error(f"it is nested beyond the limit of {limits.CONDITION_NESTING}. Flatten it")
    for sign in "|&":
        parts = [Text(part, formula.place) for part in _split(formula, sign)]
        if len(parts) > 1:
            if sign == "|" and not all(part.text.strip() for part in parts):
                raise formula.error("a '|' has nothing on one side. Remove it")
            found = [cases(part, depth + 1) for part in parts]
            if (sum if sign == "|" else prod)(map(len, found)) > limits.SETS:
                raise formula.error(f"it has more cases than the limit of {limits.SETS:,}. Use fewer '|'")
            if sign == "|":
                return [case for part in found for case in part]
            return [[atom for case in choice for atom in case] for choice in product(*found)]
    if text.startswith("(") and all(level or at == len(text) - 1 for at, level in _levels(text)):
        return cases(Text(text[1:-1], formula.place), depth + 1)
    if text.lower() == "false":
        return []
    return [[] if text.lower() in ("", "true") else [Text(text, formula.place)]]


def _levels(text: str) -> Iterator[tuple[int, int]]:
    """The place of each bracket, & and |, with how many brackets are open after it."""
    level = 0
    for match in re.finditer("[()&|]", text):
        level += (match[0] == "(") - (match[0] == ")")
        yield match.start(), level


def _split(formula: Text, sign: str) -> list[str]:
    text = formula.text.replace(2 * sign, sign)
    levels = list(_levels(text))
    if any(level < 0 for _, level in levels) or text.count("(") != text.count(")"):
        raise formula.error(f"the brackets of {quoted(text)} do not match. Add or remove one")
    cuts = [at for at, level in levels if text[at] == sign and not level]
    return [text[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, len(text)])]
