"""A case as it was written, before any key is interpreted. Read it once, and load it with many overrides."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from poisson_cli.casefile.yaml_reading import read_yaml
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.limits import MAX_FILE_BYTES
from poisson_cli.problem.spelling import shown
from poisson_cli.text.decoding import read_text

# A line that holds, before any comment, a letter on which the code pages disagree.
_UNCERTAIN_LETTER = re.compile(r"^[^#\n]*?[^\x00-\x7f\xa0Å\u212b°µ×²³√–−]", re.MULTILINE)


@dataclass(frozen=True)
class CaseSource:
    document: object  # blocks, lists and strings
    name: str = ""
    folder: Path | None = None  # None: the text must not need any file
    mistakes: tuple[Finding, ...] = ()
    warnings: tuple[Finding, ...] = ()


def read_case(source: "str | os.PathLike[str] | Mapping[str, object] | CaseSource") -> CaseSource:
    """From the path of a YAML file, or from a mapping."""
    if isinstance(source, CaseSource):
        return source
    if isinstance(source, Mapping):
        return CaseSource(source, folder=Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise CaseError(f"found {shown(source)}; a case is the path of a YAML file, or a mapping")
    path = Path(os.fsdecode(source))
    name = str(path)
    text, guessed_encoding = read_text(path)
    document, mistakes = read_yaml(text, lambda line: f"{name}:{line}")
    warnings = []
    if guessed_encoding and (letter := _UNCERTAIN_LETTER.search(text)):
        line = text.count("\n", 0, letter.start()) + 1
        message = f"the file is not UTF-8, and was read as {guessed_encoding}; if this line looks wrong, save as UTF-8"
        warnings.append(Finding(message, place=f"{name}:{line}"))
    return CaseSource(document, name, path.absolute().parent, tuple(mistakes), tuple(warnings))


def read_case_text(text: str, name: str) -> CaseSource:
    """From YAML that stands alone, such as that in a result file. Messages call it `name`."""
    if len(text) > MAX_FILE_BYTES:
        raise CaseError(Finding(f"the text is longer than the limit of {MAX_FILE_BYTES // 2**20} MB", place=name))
    document, mistakes = read_yaml(text, lambda line: f"{name}:{line}")
    return CaseSource(document, name, mistakes=tuple(mistakes))
