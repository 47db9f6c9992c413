"""The one place that tells the kinds of problem apart."""

from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain
from poisson_cli.protocol import Model


def model_of(case: Case) -> Model:
    # Imported on demand, so that a run pays for one kind alone.
    if isinstance(case.problem, Domain):
        from poisson_cli.general.general_model import GeneralModel

        return GeneralModel(case, case.problem)
    from poisson_cli.monolayer.film_model import FilmModel

    return FilmModel(case, case.problem)
