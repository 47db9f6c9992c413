"""Overrides, applied to a case before it is read, so that they pass the same checks as the file."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from poisson_cli.casefile.schema.block_types import Section, ValueOrBlock, as_list, is_empty, takes_text
from poisson_cli.casefile.schema.list_types import Coordinates, ListOf
from poisson_cli.casefile.schema.reading import override_place
from poisson_cli.casefile.schema.scalar_types import ValueType
from poisson_cli.casefile.yaml_reading import NULLS, YamlBlock, YamlList, read_yaml
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plain, shown

_QUOTED = re.compile("'[^']*'|\"[^\"]*\"")
_MESH_RIVALS = {"spacing": "cells", "cells": "spacing"}


def split_key(key: str) -> list[str]:
    steps = [step.strip() for step in re.sub(r"\[(-?\d+)\]", r".\1", str(key)).split(".")]
    if not all(steps):
        raise CaseError(f"cannot read the key {shown(key)}; join its parts with dots, as in sam.thickness")
    return steps


def _steps_in_name(held: ValueType, steps: list[str]) -> int:
    """The name of a list's item may hold dots, and ends before the first of the item's keys."""
    if not (isinstance(held, ListOf) and isinstance(held.item, Section)) or steps[0].lstrip("-").isdecimal():
        return 1
    return next((count for count in range(1, len(steps)) if held.item.name_of(steps[count])), 1)


def resolve_key(table: Section, key: str, axes: tuple[str, ...] = ()) -> tuple[list[str], ValueType]:
    """The steps of a dotted key in their proper spelling, and the field at its end."""
    held: ValueType = table
    names, steps = [], split_key(key)
    while steps:
        count = _steps_in_name(held, steps)
        step, steps = ".".join(steps[:count]), steps[count:]
        is_axis = isinstance(held, Coordinates) and step.lower() in axes
        name, held = held.child(str(axes.index(step.lower())) if is_axis else step)
        names.append(name)
    return names, held


def misplaced_key(key: str, table: Section) -> str:
    """For `--set thickness=10`: the whole key that was meant."""
    with suppress(CaseError):
        resolve_key(table, key)
        return ""
    blocks = [(entry.name, entry.value_type) for entry in table.keys if isinstance(entry.value_type, Section)]
    with suppress(CaseError):
        *_, last = steps = split_key(key)
        meant = [f"{name}.{block.name_of(last)}" for name, block in blocks if block.name_of(last)]
        if meant and len(steps) <= 2:
            return f"unknown key; did you mean {' or '.join(meant)}?"
    return ""


def item_index(items: list[Any], step: str) -> int:
    """An item is picked by its number from 0, or by its name. The number after the last adds one."""
    if re.fullmatch(r"-?[0-9]{1,9}", step) and -len(items) <= int(step) <= len(items):
        return int(step) + len(items) * (int(step) < 0)
    for index, item in enumerate(items):
        names = [item[key] for key in item if str(key).lower() == "name"] if isinstance(item, Mapping) else []
        # A key loses the spaces around its dots.
        if any(isinstance(name, str) and re.sub(r"\s*\.\s*", ".", name) == step for name in names):
            return index
    raise CaseError(f"there is no item {shown(step)}; the list has {len(items)}, numbered from 0")


def with_override(document: object, table: Section, key: str, value: object, axes: tuple[str, ...]) -> object:
    """A copy of `document` with one key set. Only the blocks along the key are copied."""
    names, held = resolve_key(table, key, axes)
    place = override_place(value)
    value = _parsed(value, held, place) if isinstance(value, str) else value
    if names[0] == "mesh" and len(names) > 1 and names[1] in _MESH_RIVALS:
        document = _make_room_in_mesh(document, table, names, value, axes, place)
    return _with_value(document, table, names, value, place)


def _parsed(text: str, held: ValueType, place: str) -> object:
    """Text as typed after KEY=. Only brackets and quotes make it YAML, so a title may hold a colon or a #."""
    text = text.strip()
    if text in NULLS:
        return None
    if takes_text(held):
        is_yaml = bool(_QUOTED.fullmatch(text)) or (isinstance(held, ValueOrBlock) and text[:1] == "{")
    elif not text:
        raise CaseError("no value follows the =; give one, or null to remove the key")
    else:
        is_yaml = plain(text)[:1] in ("[", "{", "'", '"') or bool(re.match(r"\w+: ", text))
    if not is_yaml:
        return text
    value, mistakes = read_yaml(text, lambda line: place)
    if mistakes:
        raise CaseError(*mistakes)
    return value


def _make_room_in_mesh(
    document: object, table: Section, names: list[str], value: object, axes: tuple[str, ...], place: str
) -> Any:
    """Spacing and cells are alternatives axis by axis, and the axes that an override leaves out keep what they had."""
    mesh_table = table.by_name["mesh"].value_type
    assert isinstance(mesh_table, Section)
    mesh, name, rival = table.find(document, "mesh"), names[1], _MESH_RIVALS[names[1]]
    own, other = mesh_table.find(mesh, name), mesh_table.find(mesh, rival)
    if len(names) > 2 and own is not None and not isinstance(own, Mapping):
        taken = {str(axis).lower() for axis in other} if isinstance(other, Mapping) else set()
        document = _with_value(document, table, names[:2], {axis: own for axis in axes if axis not in taken}, place)
    if value is None or other is None:
        return document
    covered = names[2:3] or ([str(axis).lower() for axis in value] if isinstance(value, Mapping) else axes)
    per_axis = other if isinstance(other, Mapping) else dict.fromkeys(axes, other)
    kept = {axis: step for axis, step in per_axis.items() if str(axis).lower() not in covered}
    return _with_value(document, table, ["mesh", rival], kept or None, place)


def _with_value(raw: object, held: ValueType, names: list[str], value: object, place: str) -> object:
    if not names:
        return value
    if isinstance(held, ListOf):
        return _list_with_value(raw, held, names, value, place)
    name, child = held.child(names[0])
    section = held.block if isinstance(held, ValueOrBlock) else held
    entries = raw if isinstance(raw, Mapping) else {}
    proper = {typed: section.name_of(typed) if isinstance(section, Section) else str(typed) for typed in entries}
    old = next((typed for typed in entries if proper[typed] == name), None)
    if value is None and old is None:
        return raw
    if not (isinstance(raw, Mapping) or is_empty(raw) or isinstance(held, ValueOrBlock)):
        raise CaseError(f"the case has {shown(raw)} where {name} should be in a block of keys; mend the case first")
    dropped = {name}
    if value is not None and isinstance(section, Section):
        dropped |= section.replaced_by(name) | ({"sites"} if name in ("hexagonal", "square") else set())
    block = YamlBlock({typed: entry for typed, entry in entries.items() if proper[typed] not in dropped})
    block.places = dict(getattr(raw, "places", {}))
    block[name] = _with_value(entries.get(old), child, names[1:], value, place)
    block.places[name] = (len(names) > 1 and block.places.get(old)) or place
    if block[name] is None:
        del block[name]
    return block


def _list_with_value(raw: object, held: ListOf, names: list[str], value: object, place: str) -> YamlList:
    given = as_list(raw)
    items = YamlList(given if given is not None else [] if is_empty(raw) else [raw])
    if getattr(held, "height_alone", False) and len(items) == 1:
        items[:0] = [0, 0]
    items.places = dict(getattr(raw, "places", {})) if given is not None else {}
    index = item_index(items, names[0])
    if index == len(items):
        if value is None:
            raise CaseError(f"there is no item {index} to remove; the list has {len(items)}, numbered from 0")
        items.append(None)
    items[index] = _with_value(items[index], held.item, names[1:], value, place)
    if len(names) == 1 or index not in items.places:
        items.places[index] = place
    if items[index] is None:
        del items[index]
        items.places = {old - (old > index): place for old, place in items.places.items() if old != index}
    return items
