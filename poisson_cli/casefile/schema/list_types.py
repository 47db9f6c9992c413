"""The kinds of list in the key table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from poisson_cli.casefile.schema.block_types import (
    COMMA_HINT,
    FAILED,
    Section,
    as_list,
    is_empty,
    note_place,
    read_child,
)
from poisson_cli.casefile.schema.reading import Incomplete, Reading, Unreadable
from poisson_cli.casefile.schema.scalar_types import Schema, ValueType
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.formula import AXES
from poisson_cli.problem.spelling import shown
from poisson_cli.text.units import QuantityKind

_LOST_DIGITS = re.compile(r"0\d+")  # what YAML leaves of [1,000] or [0,05]


@dataclass(eq=False, repr=False)
class ListOf(ValueType):
    item: ValueType
    length: int | None = None  # None: any
    example: str = ""  # of a list of that length, for the message

    def child(self, step: str) -> tuple[str, ValueType]:
        return step, self.item

    def kind(self, dimension: int) -> QuantityKind:
        return self.item.kind(dimension)

    def read(self, raw: object, key: str, reading: Reading) -> Any:
        items = as_list(raw)
        if items is None:
            if isinstance(raw, str) and "," in raw:
                raise CaseError(f"found {shown(raw)}; put a list in square brackets, as in [100, 500]")
            items = [] if is_empty(raw) else [raw]  # a lone item needs no brackets
        if self.length is not None and len(items) != self.length:
            hint = f"; {COMMA_HINT}" if len(items) > self.length else ""
            raise CaseError(f"found {shown(raw)}; give {self.example}{hint}")
        if self.length is None and any(isinstance(item, str) and _LOST_DIGITS.fullmatch(item) for item in items[1:]):
            raise CaseError("a comma here may be part of a number; write numbers like 0.05 or 1000, without separators")
        return self.read_items(items, key, reading)

    def read_items(self, items: Sequence[Any], key: str, reading: Reading) -> list[Any]:
        values = []
        for index, item in enumerate(items):
            item_key = f"{key}.{index}"
            if self.length is None:
                note_place(items, index, item_key, reading)
            value = read_child(self.item, item, item_key, reading)
            if value is FAILED and isinstance(self.item, Section):
                value = Incomplete({}, set(self.item.by_name))  # so that the rules still check the other items
            values.append(value)
        if any(value is FAILED for value in values):
            raise Unreadable
        return values

    def schema(self) -> Schema:
        if self.length is None:
            return {"type": ["array", "null"], "items": self.item.schema()}
        return {"type": "array", "items": self.item.schema(), "minItems": self.length, "maxItems": self.length}


@dataclass(eq=False, repr=False)
class Coordinates(ListOf):
    """A coordinate for each axis of the case."""

    length: int | None = 3
    height_alone: bool = False  # whether a single number stands for [0, 0, z]

    def child(self, step: str) -> tuple[str, ValueType]:
        if step.lower() in AXES:
            step = str(AXES.index(step.lower()))
        return step, self.item

    def read(self, raw: object, key: str, reading: Reading) -> list[float]:
        if not reading.knows_axes:
            raise Unreadable
        items = as_list(raw)
        if items is None:
            items = [] if is_empty(raw) or isinstance(raw, Mapping) else [raw]
        if self.height_alone and len(items) == 1:
            items = [0, 0, items[0]]
        if len(items) != len(reading.axes):
            hint = f"; {COMMA_HINT}" if len(items) > 1 and len(items) > len(reading.axes) else ""
            raise CaseError(f"found {shown(raw)}; give the coordinates [{', '.join(reading.axes)}]{hint}")
        return self.read_items(items, key, reading)

    def schema(self) -> Schema:
        coordinates = {"type": "array", "items": self.item.schema(), "minItems": 1, "maxItems": 3}
        return {"anyOf": [coordinates, self.item.schema()]}
