"""File names made from users' text."""

import re
from collections.abc import Mapping

PARTIAL = ".partial.h5"
_LONGEST_STEM = 160  # bytes; hashes and pictures add to it, and a name has at most 255


def assignments_text(overrides: Mapping[str, str]) -> str:
    return "_".join(f"{key}={''.join(value.split())}" for key, value in overrides.items())


def safe_stem(text: str) -> str:
    """The text with `_` for any characters that are special to a path, a shell or another file system."""
    return re.sub(r"[^\w.=+-]+", "_", text)


def shortened(stem: str) -> str:
    while len(stem.encode(errors="replace")) > _LONGEST_STEM:
        stem = stem[: min(len(stem) - 1, _LONGEST_STEM)]
    return stem
