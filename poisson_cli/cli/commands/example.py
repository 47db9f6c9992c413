"""`poisson example`."""

from pathlib import Path

import click

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import nearest


def _bundled_cases() -> dict[str, Path]:
    package = Path(__file__).parents[2]
    # A wheel holds them inside the package, and a checkout beside it.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in [*sorted(folder.glob("*.yaml")), *sorted(folder.glob("*.csv"))]}


def _title(path: Path) -> str:
    lines = path.read_text(encoding="utf-8").splitlines()
    return next(line.partition("title:")[2].strip() for line in lines if line.startswith(("title:", "# title:")))


@click.command(short_help="List the bundled cases and tables, or print one.")
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the bundled cases and tables, or print the one called NAME.

    \b
    Example:
      poisson example cooh_sam_au111 > case.yaml
    """
    cases = _bundled_cases()
    if name is None:
        width = max(map(len, cases))
        click.echo("\n".join(f"{each:<{width}}  {_title(path)}" for each, path in cases.items()))
    elif path := cases.get(name.lower().removesuffix(".yaml").removesuffix(".csv").replace("-", "_")):
        click.echo(path.read_text(encoding="utf-8"), nl=False)
    else:
        guess = nearest(name, {each: each for each in cases})
        remedy = f"did you mean {guess}?" if guess else f"there are {', '.join(cases)}"
        raise CaseError(f"there is no example called {name!r}; {remedy}")
