"""`poisson ... > case.yaml` in a mock of Windows PowerShell 5.1: it decodes a pipe in the console's code page."""

import os
import sys

import pytest
from commands import CONFIGS

from poisson_cli import load_case
from poisson_cli.cli.commands import check, example
from poisson_cli.cli.terminal import piping
from poisson_cli.text.decoding import decode

EXAMPLES = sorted(CONFIGS.iterdir())


def saved(output, page):
    return output.decode(page, "replace").replace("\n", "\r\n").encode("utf-16")


@pytest.fixture
def piped_on_windows(monkeypatch):
    def piped(command, *arguments):
        reading, writing = os.pipe()
        with monkeypatch.context() as patch, open(writing, "w", encoding="utf-8") as stream:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(piping, "sys", type("Windows", (), vars(sys) | {"platform": "win32"}))
            command.main(list(map(str, arguments)), standalone_mode=False)
        with open(reading, "rb") as stream:
            return stream.read()

    return piped


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_survives_any_code_page(path, piped_on_windows, tmp_path):
    output = piped_on_windows(example.example, path.stem)
    assert output.isascii()
    if path.suffix == ".yaml":
        (tmp_path / "case.yaml").write_bytes(saved(output, "cp932"))
        assert load_case(tmp_path / "case.yaml") == load_case(path)


def test_a_checked_case_keeps_its_titles_and_names(piped_on_windows, tmp_path):
    changes = {"title": '膜 "5 Å" #1 𝜑', "probes": "{über Å: [0, 0, 20]}"}
    options = [f"--set={key}={text}" for key, text in changes.items()]
    output = piped_on_windows(check.check, CONFIGS / "titration.yaml", *options)
    (tmp_path / "case.yaml").write_bytes(saved(output, "cp932"))
    assert output.isascii()
    assert load_case(tmp_path / "case.yaml") == load_case(CONFIGS / "titration.yaml", changes)


@pytest.mark.parametrize("page", ["cp437", "cp850", "cp852", "cp866", "cp775", "cp737"])
def test_utf_8_that_it_has_garbled_is_read_as_it_was_printed(page):
    """As from release 1.0.0, or from Linux through `wsl` or `ssh`."""
    for path in EXAMPLES:
        assert decode(saved(path.read_bytes(), page)).text == path.read_text(encoding="utf-8")


@pytest.mark.parametrize("text", ["title: ток", "title: сам тип", "title: Größe", "thickness: 12 Å  # ε₀"])
def test_utf_16_that_was_typed_stays_as_it_is(text):
    assert decode(text.encode("utf-16")).text == text
