"""The examples and links in the README and the docs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from commands import CONFIGS, ROOT
from solving import MONOLAYER, solved

PAGES = {page: page.read_text(encoding="utf-8") for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))}
# These install software or need a cluster.
NOT_RUN = re.compile(r"scripts/|pip install|dask")


def relative(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in blocks if not NOT_RUN.search(code)]


def marked(page):
    return pytest.param(page, marks=() if page.name == "README.md" else pytest.mark.slow)


@pytest.mark.parametrize("page", list(map(marked, filter(examples, PAGES))), ids=relative)
def test_examples_run(page, tmp_path):
    shutil.copytree(CONFIGS, tmp_path / "configs")
    shutil.copy(MONOLAYER, tmp_path / "case.yaml")
    solved(MONOLAYER, {"output.snapshots": [10]}).save(tmp_path / "case.h5")
    for method in ("jacobi", "sor"):
        solved(CONFIGS / "charged_slab.yaml", method=method).save(tmp_path / f"{method}.h5")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in examples(page):
        command = ["sh", "-e"] if language == "sh" else [sys.executable]
        done = subprocess.run(
            [*command, "-c", code], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, code + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=relative)
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"({relative(page)})" in PAGES[ROOT / "README.md"]
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
