"""The one place outside `casefile` that tells the kinds of problem apart.

Each kind is imported on demand, so that a run pays for one alone, and planning loads no compiled code.
"""

from collections.abc import Callable, Collection
from functools import partial

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.domain import Domain
from poisson_cli.protocol import Experiments, Job, Model, Scan
from poisson_cli.quantities.description import Key


def model_of(case: Case) -> Model:
    if isinstance(case.problem, Domain):
        from poisson_cli.general.model import GeneralModel

        return GeneralModel(case, case.problem)
    from poisson_cli.monolayer.model import FilmModel

    return FilmModel(case, case.problem)


def assembler_of(case: Case) -> Callable[[Mesh, Summary], Job]:
    """What assembles the case on a mesh.

    Its second argument is the summary of an earlier solve, or is empty. That gives a start to the unknowns other than
    the potential: a film's fractions, and the potentials of floating conductors.
    """
    if isinstance(case.problem, Domain):
        from poisson_cli.general.job import GeneralJob

        return partial(GeneralJob, case, case.problem)
    from poisson_cli.monolayer.job import FilmJob

    return partial(FilmJob, case, case.problem)


def scan_of(case: Case, mesh: Mesh, wanted: Collection[Key]) -> Scan | None:
    """A `Scan` of the case. None if there is no quicker way to the `wanted` results than a whole run for each point."""
    if isinstance(case.problem, Domain):
        return None
    from poisson_cli.monolayer.scans import start_scan

    return start_scan(case, case.problem, mesh, wanted)


def experiments_of(case: Case, mesh: Mesh) -> Experiments:
    """The `Experiments` of a case, which must be a film."""
    assert not isinstance(case.problem, Domain)
    from poisson_cli.monolayer.scans import FilmExperiments

    return FilmExperiments(case, case.problem, mesh)
