"""YAML text to blocks, lists and strings that remember their lines.

Every scalar stays a string, so that the key decides what it means: YAML's own rules would make ten of 012, a date of a
title and text of 1e-6. The tree is built from parser events, without recursion and without constructing any object.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import yaml

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.limits import MAX_EMPTY_BRACKETS, MAX_NESTING, MAX_VALUES
from poisson_cli.problem.spelling import shown

NULLS = frozenset(("null", "Null", "NULL", "~"))
_HARMLESS_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")
}
_TOO_DEEP = f"blocks and brackets are nested more than {MAX_NESTING} deep; remove the extra ones"
# What web pages and Japanese keyboards put where YAML needs an ASCII space or colon.
_ODD_LAYOUT = re.compile(r"^[ \xa0\u3000-]*(?:\w[\w-]*(?::[ \xa0\u3000]+|：[ \xa0\u3000]*))?", re.MULTILINE)
_PLAIN_LAYOUT = str.maketrans({"\xa0": " ", "\u3000": "  ", "：": ": "})
_CONTROL_CHARACTER = "[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]"


class YamlBlock(dict[Any, Any]):
    """A mapping, with the place where each key was written."""

    __slots__ = ("places",)
    places: dict[Any, str]


class YamlList(list[Any]):
    """A list, with the place where each item was written."""

    __slots__ = ("places",)
    places: dict[Any, str]


def places_in(container: object) -> Mapping[Any, str]:
    """Where each key or item was written. A block or list that came from Python has no places."""
    return container.places if isinstance(container, (YamlBlock, YamlList)) else {}


@dataclass(slots=True)
class _Open:
    """A block or list whose end is still to come."""

    content: YamlBlock | YamlList
    anchor: str | None
    place: str
    values_before: int
    key: str | None = None  # whose value comes next
    key_place: str = ""
    merges: bool = False  # a << in quotes is an ordinary key


def read_yaml(text: str, place_of: Callable[[int], str]) -> tuple[object, list[Finding]]:
    """The document, and the mistakes in it that do not stop the reading. `place_of` names a line."""
    if any(sign in text for sign in "\xa0\u3000："):
        text = _ODD_LAYOUT.sub(lambda layout: layout[0].translate(_PLAIN_LAYOUT), text)
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # PyYAML may have been built without libyaml
    builder = _Builder(place_of)
    try:
        return builder.build(loader(text)), builder.mistakes
    except yaml.MarkedYAMLError as error:
        raise CaseError(_syntax_mistake(error, text.split("\n"), place_of)) from None
    except CaseError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError):
        raise CaseError(_character_mistake(text, place_of)) from None


class _Builder:
    """Builds the document from the parser's events, and holds it to the limits on size."""

    def __init__(self, place_of: Callable[[int], str]) -> None:
        self.place_of = place_of
        self.place = ""
        self.mistakes: list[Finding] = []
        self.open: list[_Open] = []  # from the outermost inwards
        self.anchors: dict[str, tuple[object, int]] = {}  # each with the number of values that it holds
        self.values = 0  # so far, with aliases expanded
        self.empty_brackets = 0
        self.document: object = None

    def build(self, loader: Any) -> object:
        line = -1
        while (event := loader.get_event()) is not None:
            if event.start_mark.line != line:
                line = event.start_mark.line
                self.place = self.place_of(line + 1)
            kind = type(event)
            if kind is yaml.ScalarEvent:  # handled in line, since there may be millions
                self.count(1, event.tag)
                value = None if event.value in NULLS and not event.style else event.value  # a style is a kind of quote
                if value == "<<" and not event.style and self.open:
                    self.open[-1].merges = True
                if event.anchor:
                    self.anchors[event.anchor] = (value, 1)
                self.add(value, self.place)
            elif kind is yaml.MappingStartEvent:
                self.begin(YamlBlock(), event)
            elif kind is yaml.SequenceStartEvent:
                self.begin(YamlList(), event)
            elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
                self.end()
            elif kind is yaml.AliasEvent:
                self.alias(event.anchor)
        return self.document

    def alias(self, anchor: str) -> None:
        if anchor not in self.anchors:
            self.refuse(f"*{anchor[:60]} refers to nothing finished above; mark a value with &name first")
        value, size = self.anchors[anchor]
        self.count(size, None)
        self.add(value, self.place)

    def count(self, values: int, tag: str | None) -> None:
        if tag not in _HARMLESS_TAGS:
            self.refuse(f"the YAML tag {shown(tag)} is not allowed; remove it, or put quotes around text")
        self.values += values
        if self.values > MAX_VALUES:
            self.refuse(f"the file holds more than {MAX_VALUES:,} values with its aliases expanded; use fewer")

    def begin(self, content: YamlBlock | YamlList, event: Any) -> None:
        if len(self.open) >= MAX_NESTING:
            self.refuse(_TOO_DEEP)
        content.places = {}
        self.count(1, event.tag)
        self.open.append(_Open(content, event.anchor, self.place, self.values - 1))

    def end(self) -> None:
        closed = self.open.pop()
        if not closed.content:
            self.empty_brackets += 1
        if self.empty_brackets > MAX_EMPTY_BRACKETS:
            self.refuse(f"the file holds more than {MAX_EMPTY_BRACKETS:,} empty [] or {{}}; is it the right one?")
        if closed.merges and isinstance(closed.content, YamlBlock) and "<<" in closed.content:
            self.merge(closed.content)
        if closed.anchor:
            self.anchors[closed.anchor] = closed.content, self.values - closed.values_before
        self.add(closed.content, closed.place)

    def merge(self, block: YamlBlock) -> None:
        """YAML's << takes the keys of other blocks, where this one does not have them."""
        sources = block.pop("<<")
        self.place = block.places.pop("<<")
        for source in sources if isinstance(sources, list) else [sources]:
            if not isinstance(source, YamlBlock):
                self.refuse(f"<< merges blocks of keys, but found {shown(source)}; write <<: *name")
            for key, value in source.items():
                if key not in block:
                    block[key] = value
                    block.places[key] = source.places[key]

    def add(self, value: object, place: str) -> None:
        """Puts a finished value into the innermost open block or list: as an item, a key, or a key's value."""
        if not self.open:
            self.set_document(value, place)
            return
        parent = self.open[-1]
        content = parent.content
        if isinstance(content, YamlList):
            content.places[len(content)] = place
            content.append(value)
        elif parent.key is None:
            if isinstance(value, YamlBlock | YamlList):
                self.refuse(f"found {shown(value)} where a key belongs; remove the extra brackets")
            parent.key = "null" if value is None else str(value)
            parent.key_place = place
        else:
            if parent.key in content:
                message = f"given twice, first at {content.places[parent.key]}; keep one"
                self.mistakes.append(Finding(message, self.path(), parent.key_place))
            else:
                content[parent.key] = value
                content.places[parent.key] = parent.key_place
            parent.key = None

    def set_document(self, value: object, place: str) -> None:
        """Empty documents before or after the case are harmless."""
        if not self.document:
            self.document = value
        elif value:
            self.place = place
            self.refuse("a second document begins here; remove the --- above, or keep one case in each file")

    def path(self) -> str:
        """The dotted key that is being read."""
        steps = (len(level.content) if isinstance(level.content, YamlList) else level.key for level in self.open)
        return ".".join(str(step)[:60] for step in steps if step is not None)[:100]

    def refuse(self, message: str) -> NoReturn:
        raise CaseError(Finding(message, self.path(), self.place))


def _character_mistake(text: str, place_of: Callable[[int], str]) -> Finding:
    control = re.search(_CONTROL_CHARACTER, text)
    if control is None:
        return Finding("found a character that YAML does not allow; delete it", place=place_of(1))
    line = text.count("\n", 0, control.start()) + 1
    return Finding(f"found the control character {shown(control[0])}; delete it", place=place_of(line))


def _syntax_mistake(error: yaml.MarkedYAMLError, lines: list[str], place_of: Callable[[int], str]) -> Finding:
    problem = error.problem or ""
    context = error.context or ""
    # What was never closed is noticed only later, and the mistake lies where it began.
    is_unfinished = any(words in context for words in ("flow", "quoted", "simple key"))
    mark = error.context_mark if is_unfinished and error.context_mark else error.problem_mark
    index = min(mark.line if mark else 0, len(lines) - 1)
    if "mapping values" in problem and index > 0 and re.match(r"\s*[\w-]+(:\S|\s*=|\s+[^:]*$)", lines[index - 1]):
        index -= 1  # the parser took a line without ": " for the start of a longer text
    line = lines[index]
    message = f"cannot read {shown(line.strip())} as YAML ({problem}): {_remedy(line, problem, context)}"
    return Finding(message, place=place_of(index + 1))


def _remedy(line: str, problem: str, context: str) -> str:
    """Advice for a line, from the parser's own words."""
    if re.match(r"[ -]*\t", line):
        return "this line is indented with a tab; use spaces"
    if line.lstrip().startswith("```"):
        return "delete the ``` lines, which came from Markdown"
    if "nesting" in problem:  # libyaml looks ahead, and may meet a limit of its own first
        return _TOO_DEEP
    if "flow" in context:
        return "a bracket opened here is not closed, or a comma is missing; put quotes around a formula in brackets"
    if "escape" in problem or "hex" in problem:
        return "a backslash is special within double quotes; use single quotes, or / in a path"
    if "quoted" in context:
        return "a quotation mark opened here is not closed"
    if "simple key" in context or not re.search(r":(\s|$)|^\s*-", line):
        return "write each line as 'key: value', with a space after the colon"
    if "mapping values" in problem and line.count(": ") > 1:
        return "put each key on its own line, and quotes around text that holds a colon"
    return "indent the keys of one block alike, and put quotes around text that begins with a sign"
