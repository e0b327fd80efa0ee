"""Reads YAML with its line numbers. Numbers stay text, since YAML misreads 1e-3, 010 and 1:30."""

import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from pcpt.basics.errors import InputError, PcptError
from pcpt.basics.files import read_text
from pcpt.basics.limits import enforce, limit

Key = tuple[str | int, ...]
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_MAX_NESTING = 20
_ENTRIES_PER_RUN = 20
_FAST_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # its errors say less


@dataclass
class Document:
    path: Path
    text: str
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)

    def where(self, key: Key) -> str:
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self.lines), None)
        line = f", line {self.lines[known]}" if known else ""
        name = ".".join(part for part in key if isinstance(part, str))
        return f"{self.path}{line}" + (f", {name}" if name else "")

    def error(self, key: Key, message: str) -> InputError:
        return _Located(f"{self.where(key)}: {message}")

    @contextmanager
    def blame(self, key: Key, context: str = "") -> Iterator[None]:
        """Give errors from within the file's name, the line and the key, unless they have them."""
        try:
            yield
        except _Located:
            raise
        except PcptError as error:
            raise self.error(key, f"{context}{error}") from None


class _Located(InputError):
    pass


def read(path: Path) -> Document:
    return parse(path, read_text(path))


def parse(path: Path, source: str) -> Document:
    document = Document(path, source)
    # Web pages and editors leave no-break spaces and stray tabs, which YAML refuses.
    text = re.sub(r"(?m)^\xa0+|(?<=[:,-])\xa0", lambda m: " " * len(m[0]), document.text)
    text = re.sub(r"(?m)(?<=[^\s])[ \t]+$|^[ \t]+$", "", text)
    text = re.sub(r"(?<=[^\s])[ \t]*\t[ \t]*", " ", text)
    loader = _FAST_LOADER if len(text) > 100_000 else yaml.SafeLoader
    try:
        _check_size(path, yaml.parse(text, loader))
        root = yaml.compose(text, loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{line} is not valid YAML: "
            f"{getattr(error, 'problem', None) or error}. Indent with "
            "spaces, start a title or remark with #, and quote text that holds : # % & "
            "or a leading *."
        ) from None
    if root is not None:
        document.data = _Reader(document, text).convert(root, ())
    return document


def _check_size(path: Path, events: Iterable[Any]) -> None:
    """Aliases can multiply a small file out, so measure what it comes to before building any."""
    most_entries, most_added = _ENTRIES_PER_RUN * limit("RUNS"), 1e6 * limit("FILE_MB")
    entries = added = 0  # so far; `added` counts the characters that aliases stand for
    sizes: dict[str | None, tuple[int, int]] = {}
    unclosed: list[tuple[str | None, int, int]] = []
    for event in events:
        begins, ends = event.start_mark, event.end_mark
        if isinstance(event, yaml.AliasEvent):
            own_entries, characters = sizes.get(event.anchor, (1, 0))
            entries, added = entries + own_entries, added + characters
        elif isinstance(event, yaml.NodeEvent):
            unclosed.append((event.anchor, entries, begins.index + added))
            entries += 1
        if isinstance(event, yaml.ScalarEvent | yaml.CollectionEndEvent):
            anchor, first, start = unclosed.pop()
            if anchor:
                sizes[anchor] = entries - first, ends.index + added - start
        if entries > most_entries or added > most_added or len(unclosed) > 2 * _MAX_NESTING:
            where = f"{path}, by line {begins.line + 1},"
            what = f"{where} has entries for over {{}} runs, with its aliases written out"
            enforce("RUNS", entries / _ENTRIES_PER_RUN, what, "Shorten it")
            enforce("FILE_MB", added / 1e6, f"{where} has aliases for {{}} MB", "Use fewer")
            raise InputError(f"{where} is nested too deeply. Check that it is a study file.")


class _Reader:
    def __init__(self, document: Document, text: str) -> None:
        self._document, self._text = document, text

    def convert(self, node: yaml.Node, key: Key) -> Any:
        self._document.lines.setdefault(key, node.start_mark.line + 1)
        if len(key) > _MAX_NESTING:
            raise self._document.error(key[:3], "is nested too deeply. Does an alias hold itself?")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise self._document.error(key, f"the tag {node.tag} has no meaning here. Remove it.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if isinstance(node, yaml.SequenceNode):
            return self._sequence(node, key)
        self._check_decoded(node.value, key)
        return (
            node.value
            if getattr(node, "style", None)
            else _WORDS.get(node.value.lower(), node.value)
        )

    def _check_decoded(self, text: str, key: Key) -> None:
        if "\ufffd" in text:
            message = f"{text!r} is not UTF-8, and the file does not say which code page it uses."
            raise self._document.error(key, f"{message} Save it as UTF-8.")

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        result: dict[str, Any] = {}
        seen: dict[str, int] = {}
        self._refuse_split_numbers(node, key)
        for name_node, value in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                raise self._document.error(key, "has a key that is not a name. Check the brackets.")
            name, line = name_node.value, name_node.start_mark.line + 1
            self._document.lines[(*key, name)] = line
            self._check_decoded(name, (*key, name))
            if name in seen:
                message = f"is given twice, first on line {seen[name]}. Keep one of them."
                raise self._document.error((*key, name), message)
            seen[name] = line
            converted = self.convert(value, (*key, name))
            if name == "<<" and isinstance(converted, dict):
                result = converted | result
            else:
                result[name] = converted
        return result

    def _sequence(self, node: yaml.SequenceNode, key: Key) -> list[Any]:
        source = self._source(node)
        if node.flow_style and ";" in source and not set(source[1:-1]) & set("[{\"'#"):
            return [item.strip() for item in source[1:-1].split(";") if item.strip()]
        self._refuse_split_numbers(node, key)
        return [self.convert(item, (*key, i)) for i, item in enumerate(node.value)]

    def _refuse_split_numbers(self, node: yaml.CollectionNode, key: Key) -> None:
        """In brackets YAML splits 0,04 into 0 and 04."""
        pairs = isinstance(node, yaml.MappingNode)
        items = [item for pair in node.value for item in pair] if pairs else node.value
        is_spaced = ", " in self._source(node)
        for before, after in itertools.pairwise(items):
            if not (isinstance(before, yaml.ScalarNode) and isinstance(after, yaml.ScalarNode)):
                continue
            joined = f"{before.value},{after.value}"
            touching = after.start_mark.index == before.end_mark.index + 1
            if not (node.flow_style and touching and re.fullmatch(r"[+-]?\d+,\d[\deE+-]*", joined)):
                continue
            if pairs or is_spaced or re.match(r"0\d", after.value) or joined[:2] == "0,":
                raise self._document.error(
                    key,
                    f"{joined} is ambiguous: in brackets its comma may be a decimal comma or a "
                    f"separator. Write {joined.replace(',', '.')} for one number, "
                    f"or {joined.replace(',', ', ')} for two.",
                )

    def _source(self, node: yaml.CollectionNode) -> str:
        return self._text[node.start_mark.index : node.end_mark.index] if node.flow_style else ""
