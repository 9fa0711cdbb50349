"""Reads YAML into values that remember their line.

Keys are always text, and only `true`, `false`, `null` and decimal numbers are anything else, so `on`, `no`
and `1e-3` mean what they seem to. No tag can make an object.
"""

import codecs
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from .. import limits
from ..errors import GraphError, Place, Problem

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {".inf": np.inf, "-.inf": -np.inf, ".nan": np.nan}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3}){0,9}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Item:
    value: Any
    """A scalar, a list of items, or a dict of items."""
    place: Place
    folder: Path | None = None
    """What a path written here is relative to."""
    text: str | None = None
    """An unquoted scalar as it was written."""
    size: int = 1
    depth: int = 0

    @classmethod
    def of(cls, value: Any, place: Place, folder: Path | None = None, level: int = 0) -> "Item":
        """An item from plain data."""
        if level > limits.NESTING:
            raise refusal(place, f"values are nested more than {limits.NESTING} deep. Flatten them.")
        if isinstance(value, Item):
            return value
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            value = {str(key): cls.of(inner, place, folder, level + 1) for key, inner in value.items()}
        elif isinstance(value, list | tuple):
            value = [cls.of(inner, place, folder, level + 1) for inner in value]
        return cls(None, place, folder).holding(value)

    def holding(self, value: Any) -> "Item":
        """This place with another value. Refuses one past the limits."""
        inner = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
        size, depth = 1 + sum(item.size for item in inner), max((item.depth + 1 for item in inner), default=0)
        if size > limits.VALUES or depth > limits.NESTING:
            raise refusal(
                self.place,
                f"this grows past the limit of {limits.VALUES:,} values, {limits.NESTING} deep. "
                "Repeat fewer aliases or constants, or keep large arrays in a model file.",
            )
        return Item(value, self.place, self.folder, None, size, depth)

    def plain(self, as_text: frozenset[int] = frozenset()) -> Any:
        """Plain data. Scalars whose `id` is in `as_text` come as they were written."""
        if isinstance(self.value, dict):
            return {key: item.plain(as_text) for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.plain(as_text) for item in self.value]
        return self.text if id(self) in as_text else self.value

    @property
    def word(self) -> str | None:
        """The item as a name, even where it looks like a number."""
        return self.value if isinstance(self.value, str) else self.text or None


def refusal(place: Place, message: str) -> GraphError:
    return GraphError([Problem(place, message)])


def read_document(path: Path, folder: Path, problems: list[Problem]) -> Item:
    try:
        with path.open("rb") as file:
            data = file.read(limits.GRAPH_BYTES + 1)
    except OSError as error:
        raise refusal(Place(str(path)), f"cannot be read: {error.strerror}.") from error
    if len(data) > limits.GRAPH_BYTES or data.startswith(b"XDF:"):
        raise refusal(
            Place(str(path)),
            f"is not a graph, which is YAML of at most {limits.GRAPH_BYTES >> 20} MiB. "
            "Give data with --input, and a recording to `myotick replay`.",
        )
    return parse_document(_decode(data), str(path), folder, problems)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Bytes of a legacy code page do no harm in a comment. In a value they are reported.
    return data.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a\0").replace("\xa0", " ")


def parse_document(text: str, file: str, folder: Path, problems: list[Problem], lines: bool = True) -> Item:
    reader = _Reader(yaml.parse(text, _PARSER), file, folder, problems, lines)
    try:
        return reader.document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = mark.line if mark else 0
        opened = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        tab = "\t" in "".join(text.splitlines()[line : line + 1])
        fix = (
            "Indent with spaces, not tabs." if tab else "Check its brackets, colons, quotes and indentation."
        )
        place = Place(file, line + 1 if lines else 0)
        raise refusal(place, f"not valid YAML: {error.problem}{opened}. {fix}") from error
    except (yaml.YAMLError, UnicodeError) as error:
        odd = re.search("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]", text)
        place = Place(file, text.count("\n", 0, odd.start()) + 1 if odd and lines else 0)
        raise refusal(
            place, "holds a character that is not text. A graph is YAML, saved as UTF-8."
        ) from error


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number = text.replace("\u2212", "-")
    if _INTEGER.fullmatch(number):
        return int(number)
    return float(number) if _FLOAT.fullmatch(number) else text


@dataclass
class _Reader:
    events: Iterator[Any]
    file: str
    folder: Path
    problems: list[Problem]
    lines: bool

    def __post_init__(self) -> None:
        self.anchors: dict[str, Item] = {}
        self.aliases = self.values = 0

    def document(self) -> Item:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                item = self._item(next(self.events), 0)
                documents += [item] if item.value is not None else []
                if len(documents) > 1:
                    raise refusal(
                        item.place, "a second YAML document starts here. Remove the '---' before it."
                    )
        return documents[0] if documents else Item(None, Place(self.file, int(self.lines)), self.folder)

    def _item(self, event: Any, level: int) -> Item:
        here = Item(None, Place(self.file, event.start_mark.line + 1 if self.lines else 0), self.folder)
        self.values += 1
        if level > limits.NESTING:
            raise refusal(here.place, f"values are nested more than {limits.NESTING} deep. Flatten them.")
        if self.values > limits.VALUES:
            raise refusal(
                here.place, f"more than {limits.VALUES:,} values. Keep large arrays in a model file."
            )
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), here.place)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise refusal(here.place, f"the tag {event.tag} is not allowed. A graph holds only plain values.")
        if isinstance(event, yaml.ScalarEvent):
            item = self._text(event, here)
        elif isinstance(event, yaml.SequenceStartEvent):
            item = here.holding(list(self._until(yaml.SequenceEndEvent, level)))
        else:
            item = here.holding(self._mapping(self._until(yaml.MappingEndEvent, level)))
        if event.anchor:
            self.anchors[event.anchor] = item
        return item

    def _text(self, event: Any, here: Item) -> Item:
        if "\ufffd" in event.value:
            self.problems.append(Problem(here.place, "this line is not valid UTF-8. Save the file as UTF-8."))
        if event.style or event.tag:
            return replace(here, value=event.value)
        if event.value[:1] in tuple("“”„‘’"):
            self.problems.append(Problem(here.place, f'{event.value} has curly quotes. Use plain ones: ".'))
        return Item(_scalar(event.value), here.place, here.folder, event.value)

    def _until(self, end: type, level: int) -> Iterator[Item]:
        while not isinstance(event := next(self.events), end):
            yield self._item(event, level + 1)

    def _alias(self, name: str, place: Place) -> Item:
        self.aliases += 1
        if self.aliases > limits.ALIASES:
            raise refusal(place, f"more than {limits.ALIASES} aliases. Use constants or an include.")
        if name not in self.anchors:
            raise refusal(place, f"*{name} refers to no earlier &{name}. Put a pattern in quotes: '*{name}'.")
        return self.anchors[name]

    def _mapping(self, items: Iterator[Item]) -> dict[str, Item]:
        merged: dict[str, Item] = {}
        own: dict[str, Item] = {}
        for key in items:
            value, name = next(items), key.word
            if name is None:
                self.problems.append(Problem(key.place, "a key must be a name. Check the brackets here."))
            elif name == "<<":
                for other in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(other.value, dict):
                        raise refusal(key.place, "'<<' merges mappings. Give it an alias of one.")
                    merged = other.value | merged
            elif name in own:
                message = f"duplicate key '{name}', first given on line {own[name].place.line}."
                self.problems.append(Problem(key.place, f"{message} Rename or remove one."))
            else:
                own[name] = replace(value, place=key.place)
        return merged | own
