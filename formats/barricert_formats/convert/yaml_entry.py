"""The values of a YAML file, as the text that was written, each able to say where it stands."""

import re
from dataclasses import dataclass

import yaml

from barricert_formats import limits
from barricert_formats.errors import InputError
from barricert_formats.wording import quoted, shortened

_PLAIN = str.maketrans("“”„‘’", '"""\'\'', "\u200b")


@dataclass(frozen=True)
class YamlEntry:
    source: str
    path: str
    line: int | None
    node: yaml.Node

    def place(self) -> str:
        return f"{self.source}:{self.line}: {self.path}" if self.path else self.source

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place()}: {message}")

    def text(self, wanted: str) -> str:
        if not isinstance(self.node, yaml.ScalarNode) or not self.node.value.strip():
            raise self._wrong(wanted)
        return " ".join(self.node.value.split())

    def items(self, wanted: str) -> list["YamlEntry"]:
        if not isinstance(self.node, yaml.SequenceNode) or not self.node.value:
            raise self._wrong(wanted)
        return [
            YamlEntry(self.source, f"{self.path}[{number}]", item.start_mark.line + 1, item)
            for number, item in enumerate(self.node.value, 1)
        ]

    def table(self, wanted: str) -> dict[str, "YamlEntry"]:
        """Keys are put in upper case. YAML would let a repeated key replace the first, which is refused here."""
        if not isinstance(self.node, yaml.MappingNode):
            raise self._wrong(wanted)
        table: dict[str, YamlEntry] = {}
        for key, value in self.node.value:
            name = key.value.strip() if isinstance(key, yaml.ScalarNode) else "?"
            path = f"{self.path}.{shortened(name)}" if self.path else shortened(name or "?")
            entry = YamlEntry(self.source, path, key.start_mark.line + 1, value)
            if name in ("?", "<<", ""):
                raise entry.error("this key is not a plain name. Write each key out, as KEY: value")
            if first := table.get(name.upper()):
                raise entry.error(f"{quoted(name)} is given twice, first on line {first.line}. Remove one")
            table[name.upper()] = entry
        return table

    def _wrong(self, wanted: str) -> InputError:
        kinds: dict[type, str] = {yaml.MappingNode: "a table", yaml.SequenceNode: "a list"}
        kind = kinds.get(type(self.node), "plain text")
        return self.error(f"this is {kind if self.node.value else 'empty'}. Write {wanted}")


def load_yaml(text: str, source: str) -> YamlEntry:
    """The whole file. No value is converted, so 0.1 stays one tenth and no tag builds an object."""
    text = re.sub(r"[^\S\n]", " ", text).translate(_PLAIN)
    try:
        _check_size(text, source)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = shortened(error.problem or error.context or "")
        mend = "Write KEY: value, indent with spaces and no tabs, and put a formula or a set in quotes"
        raise InputError(f"{source}{line}: this is not valid YAML: {cause}. {mend}") from None
    except yaml.reader.ReaderError as error:
        number = text.count("\n", 0, error.position) + 1
        raise InputError(f"{source}:{number}: YAML allows no {quoted(text[error.position])}. Remove it") from None
    except (ValueError, OverflowError):  # an escape beyond Unicode, or a version too long for an integer
        raise InputError(f"{source}: this is not valid YAML. Check its backslashes and its % lines") from None
    return YamlEntry(source, "", None, root or yaml.ScalarNode("", ""))


def _check_size(text: str, source: str) -> None:
    """This comes first, since building the tree recurses."""
    depth, size = 0, len(text)
    lengths: dict[str | None, int] = {}  # of each text that an alias may repeat
    _check_length(size, source)
    for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        place = f"{source}:{event.start_mark.line + 1}" if event.start_mark else source
        if isinstance(event, yaml.ScalarEvent):
            lengths[event.anchor] = len(event.value)
        elif isinstance(event, yaml.AliasEvent):
            size += lengths.get(event.anchor, 0)
            _check_length(size, place)
        if depth > limits.TABLE_NESTING:
            raise InputError(f"{place}: lists are nested beyond the limit of {limits.TABLE_NESTING}. Flatten them")
        if count > limits.YAML_VALUES:
            raise InputError(f"{place}: the file is beyond the limit of {limits.YAML_VALUES:,} values. Shorten it")


def _check_length(size: int, place: str) -> None:
    if size > limits.YAML_CHARACTERS:
        raise InputError(f"{place}: the text is beyond the limit of {limits.YAML_CHARACTERS:,} characters. Shorten it")
