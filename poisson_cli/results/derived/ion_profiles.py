"""The ions along a line, or averaged over planes, to go beside the potential."""

from dataclasses import dataclass

import numpy as np

from poisson_cli.discretise.dielectrics import conductances
from poisson_cli.discretise.ion_volumes import ion_volumes
from poisson_cli.mesh.rectilinear import product
from poisson_cli.mesh.slabs import slabs_of
from poisson_cli.problem.ion_law import Ions
from poisson_cli.quantities.catalogue import ION_DENSITY, SMEARED_POTENTIAL
from poisson_cli.results.derived.field_quantities import CHARGE
from poisson_cli.results.derived.fields import DerivedFields


@dataclass(frozen=True)
class IonProfiles:
    name: str
    unit: str
    reached: np.ndarray  # the planes or points that hold ions
    curves: dict[str, np.ndarray]  # by species; zero on the others


def _species_names(ions: Ions) -> list[str]:
    names = [f"{charge:+g} ions" for charge in ions.charges]
    return [name if names.count(name) == 1 else f"{name} no. {number}" for number, name in enumerate(names, 1)]


@np.errstate(all="ignore")
def ions_on_line(fields: DerivedFields, positions: list[np.ndarray], phi: np.ndarray) -> IonProfiles | None:
    """Of a general case, where it has the potential `phi`. `positions` are along each of the mesh's three axes."""
    if fields.domain.electrolyte is None:
        return None
    ions, reached = Ions.of(fields.domain.electrolyte, fields.units), np.ones(len(phi), bool)
    if fields.cut.dry:
        # A shape that ends on a face of the domain has no wet side there.
        ends = [np.add(axis.span, np.array([16, -16]) * axis.slack) for axis in fields.mesh.axes]
        points = np.broadcast_arrays(*product([each.clip(*span) for each, span in zip(positions, ends, strict=True)]))
        reached = ~fields.cut.dry.surrounds(np.reshape(points, (3, -1)))
    curves = dict(zip(_species_names(ions), np.where(reached, ions.concentrations(phi).T, 0.0), strict=True))
    return IonProfiles("concentration", "mol/L", reached, curves) if reached.any() else None


@np.errstate(all="ignore")
def ion_profiles(fields: DerivedFields) -> IonProfiles | None:
    """Concentrations are averaged over the part of each plane that ions can reach."""
    context, mesh, electrolyte = fields.context, fields.mesh, fields.domain.electrolyte
    if context.arrays.get(ION_DENSITY) is not None and context.arrays.get(SMEARED_POTENTIAL) is None:
        # A table gives the ions' charge, and says nothing of their species.
        everywhere = np.ones(mesh.shape[2], bool)
        return IonProfiles(
            "charge density", CHARGE.unit(fields.units), everywhere, {"ions": context.arrays[ION_DENSITY]}
        )
    if electrolyte is None:
        return None
    ions = Ions.of(electrolyte, fields.units)
    volumes = ion_volumes(fields.cut, conductances(fields.cut, fields.case.origin)[0])
    phi = (
        fields.phi
        if context.arrays.get(SMEARED_POTENTIAL) is None
        else context.arrays[SMEARED_POTENTIAL].reshape(1, 1, -1)
    )
    amounts, room = np.zeros((mesh.shape[2], len(ions.charges))), np.zeros(mesh.shape[2])
    for slab in slabs_of(mesh):
        volume = np.broadcast_to(slab.of(volumes), slab.shape)
        amounts += np.einsum("ijk,ijks->ks", volume, ions.concentrations(slab.of(phi)))
        room += volume.sum(axis=(0, 1))
    means = np.where(room > 0, amounts.T / room, 0.0)
    return IonProfiles("concentration", "mol/L", room > 0, dict(zip(_species_names(ions), means, strict=True)))
