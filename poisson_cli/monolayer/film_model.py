"""A monolayer case as a `Model`."""

import math
from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.grading import MeshPlan
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.monolayer.film_checks import coarse_mesh_warnings, refuse_probes_past_the_bulk
from poisson_cli.monolayer.film_mesh import plan_film_mesh
from poisson_cli.monolayer.general_form import as_domain, head_height, site_positions, stern_plane
from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.film import Monolayer
from poisson_cli.protocol import Band, Job, Stack


@dataclass(frozen=True)
class FilmModel:
    case: Case
    film: Monolayer
    layered = rows_alike = True
    mesh_dependent_keys = ("potential_min", "potential_max")  # those of the nodes on point charges

    def plan_mesh(self) -> MeshPlan:
        return plan_film_mesh(self.film, self.case)

    def stored_fields(self) -> float:
        return 0.0

    def contrast(self, mesh: Mesh) -> float:
        film = self.film
        values = [film.film_permittivity, film.stern_permittivity, film.water_permittivity]
        return max(values) / min(values)

    def check_mesh(self, mesh: Mesh) -> list[Finding]:
        refuse_probes_past_the_bulk(self.case, mesh)
        return list(coarse_mesh_warnings(self.case, self.film, mesh))

    def check_assembly(self, mesh: Mesh) -> tuple[Finding, ...]:
        return ()

    def converges_irregularly(self, mesh: Mesh, probe: str | None = None) -> bool:
        return False

    def planar_start(self, mesh: Mesh) -> np.ndarray | None:
        profile = self.film.profile
        if profile is None or profile.potential is None:
            return None
        return along(2, np.interp(mesh.axes[2].nodes, profile.z, profile.potential))

    def start_job(self, mesh: Mesh, resumed: Summary | None) -> Job:
        from poisson_cli.monolayer.film_job import FilmJob

        return FilmJob(self.case, self.film, mesh, resumed)

    def general_form(self, mesh: Mesh, summary: Summary) -> Domain:
        fraction = summary.get("ionised_fraction")
        return as_domain(self.film, mesh, self.case.units, np.nan if fraction is None else fraction)

    def stack(self, summary: Summary) -> Stack:
        film = self.film
        bands = (
            Band("film", "film", 0.0, film.thickness),
            Band("Stern layer", "stern", film.thickness, stern_plane(film)),
        )
        return Stack(
            bands=tuple(band for band in bands if band.top > band.bottom),
            charge_heights={"head groups": head_height(film)},
            site_spacing=math.sqrt(math.prod(film.lattice.cell) / len(film.lattice.sites)),
            site_y=site_positions(film)[0, 1] % film.lattice.cell[1],
            decay_length=None if film.profile else summary.get("debye_length"),
        )

    def remark(self, key: str, summary: Summary) -> str:
        film, value = self.film, summary[key]
        if key == "ionised_fraction" and film.ph is not None and value is not None and 0 < value < 1:
            pka = film.ph + math.copysign(1.0, film.charge) * math.log10(value / (1 - value))
            return f"apparent pKa {pka:.2f} at this pH"
        spike = "potential_min" if film.charge < 0 else "potential_max"
        is_spike = key == spike and film.charge and not film.smeared and value != summary["electrode_potential"]
        return "on a point charge, so it depends on the mesh" if is_spike else ""
