"""The shape of the package. The direction of its imports is checked by `lint-imports`."""

import re

from commands import ROOT

PACKAGE = ROOT / "poisson_cli"
SOURCES = {path.relative_to(PACKAGE): path.read_text(encoding="utf-8") for path in sorted(PACKAGE.rglob("*.py"))}


def test_at_most_four_files_elsewhere_mention_the_monolayer_type():
    mentions = [path for path, text in SOURCES.items() if re.search(r"\bMonolayer\b", text)]
    elsewhere = [path.as_posix() for path in mentions if path.parts[0] not in ("monolayer", "casefile")]
    assert mentions, "the type has another name now"
    assert len(elsewhere) <= 4, elsewhere


def test_all_kernels_are_in_the_folder_that_names_their_cache():
    compiled = {path.parts[:2] for path, text in SOURCES.items() if re.search(r"^@(kernel|inlined)", text, re.M)}
    assert compiled == {("solvers", "kernels")}
