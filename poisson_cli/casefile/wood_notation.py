"""Wood notation on the (111) faces of the common electrode metals, and the cell that a lattice becomes."""

import math
import re

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.film import Lattice
from poisson_cli.problem.limits import MAX_QUANTITY_LENGTH, MAX_WOOD_MULTIPLE
from poisson_cli.problem.spelling import listed, plain, shown

# Nearest-neighbour distances at room temperature, in Å.
SUBSTRATES = {"Au(111)": 2.884, "Ag(111)": 2.889, "Cu(111)": 2.556, "Pd(111)": 2.751, "Pt(111)": 2.775}
_METALS = {"gold": "au", "silver": "ag", "copper": "cu", "palladium": "pd", "platinum": "pt"}

_SIDE = r"([0-9]{1,6})?(?:\*?√([0-9]{1,9}))?"
_WOOD = re.compile(rf"p?{_SIDE}[x*]{_SIDE}(?:[-_,]?r([+-]?[0-9]+(?:[.,][0-9]+)?)(?:°|o|deg|degrees)?)?")
_OTHER_LATTICES = "{hexagonal: 5 Å}, {square: 5 Å} or {cell: [Lx, Ly], sites: [[0, 0], [0.5, 0.5]]}"


def known_substrate(raw: object) -> str | None:
    """Its usual spelling."""
    match = re.fullmatch(r"([a-z]+)(?:111)?", re.sub(r"[\s()\[\]{},_-]", "", plain(str(raw)[:100]).lower()))
    name = f"{_METALS.get(match[1], match[1]).capitalize()}(111)" if match else ""
    return name if name in SUBSTRATES else None


def atom_spacing(substrate: str) -> float:
    """In Å."""
    if substrate not in SUBSTRATES:
        raise CaseError(f"found {shown(substrate)}; use {listed(SUBSTRATES)}, or give sam.lattice as {_OTHER_LATTICES}")
    return SUBSTRATES[substrate]


def parse_wood(raw: object) -> tuple[str, int]:
    """The usual spelling of a lattice, and how many surface atoms there are to each of its sites."""
    text = plain(raw).lower() if isinstance(raw, str) and len(raw) <= MAX_QUANTITY_LENGTH else ""
    text = re.sub(r"\\times|\\?×|х", "x", re.sub(r"\^?\{?\\circ\}?", "°", text))
    text = re.sub(r"(?<=[0-9])\s+(?=[0-9])", "?", text)
    text = re.sub(r"\\?sqrt|root|rt", "√", re.sub(r"[\s(){}$]", "", text))
    # An r is a root where a side begins, and the rotation after both.
    text = re.sub(r"^(p?[0-9]*)r([0-9]+[x*][0-9]*)r", r"\1√\2√", text)
    match = _WOOD.fullmatch(text)
    if not match or not any(match.group(1, 2)) or not any(match.group(3, 4)):
        raise CaseError(f"found {shown(raw)}; use Wood notation such as √3×√3 R30° or 2x2, or {_OTHER_LATTICES}")
    atoms, other = (int(match[side] or 1) ** 2 * int(match[side + 1] or 1) for side in (1, 3))
    if atoms != other:
        raise CaseError(f"the sides of {shown(raw)} differ, so it is not hexagonal; give its cell and sites instead")
    if not 1 <= atoms <= MAX_WOOD_MULTIPLE**2:
        raise CaseError(f"found {shown(raw)}; give sides of 1 to {MAX_WOOD_MULTIPLE} atoms, or {{hexagonal: spacing}}")
    side = str(math.isqrt(atoms)) if math.isqrt(atoms) ** 2 == atoms else f"√{atoms}"
    angles = _rotations(atoms)
    if not angles:
        raise CaseError(f"no {side}×{side} lattice fits a (111) face; use n×n, √3, √7, √12, √13, √19, √21 and so on")
    angle = angles[0]
    if match[5]:
        typed = abs((float(match[5].replace(",", ".")) + 30) % 60 - 30)  # the face has sixfold and mirror symmetry
        angle = min(angles, key=lambda fitting: abs(fitting - typed))
        if not abs(angle - typed) < 0.6:
            fitting = listed(f"R{round(angle, 1):g}°" for angle in angles)
            raise CaseError(
                f"{side}×{side} cannot be turned by {match[5]}° on a (111) face; write {fitting}, or no angle"
            )
    return f"{side}×{side}" + (f" R{round(angle, 1):g}°" if angle else ""), atoms


def _rotations(atoms: int) -> list[float]:
    """The angles, from 0° to 30°, of the substrate vectors (h, k) with h² + hk + k² = atoms."""
    angles = []
    for k in range(math.isqrt(atoms // 3) + 1):
        h = (math.isqrt(4 * atoms - 3 * k * k) - k) // 2
        if h * h + h * k + k * k == atoms:
            angles.append(math.degrees(math.atan2(math.sqrt(3) * k, 2 * h + k)))
    return angles


def hexagonal(spacing: float) -> Lattice:
    return Lattice((spacing, math.sqrt(3) * spacing), ((0.0, 0.0), (0.5, 0.5)))
