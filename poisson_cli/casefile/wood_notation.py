"""Wood notation on the (111) faces of the common electrode metals, and the cell that a lattice becomes.

In √3×√3 R30°, each side of the overlayer's cell is √3 atom spacings long, and the cell is turned by 30°.
"""

import math
import re

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.film import Lattice
from poisson_cli.problem.limits import MAX_QUANTITY_LENGTH, MAX_WOOD_MULTIPLE
from poisson_cli.problem.spelling import listed, plain, shown

# Nearest-neighbour distances at room temperature, in Å.
SUBSTRATES = {"Au(111)": 2.884, "Ag(111)": 2.889, "Cu(111)": 2.556, "Pd(111)": 2.751, "Pt(111)": 2.775}
_METALS = {"gold": "au", "silver": "ag", "copper": "cu", "palladium": "pd", "platinum": "pt"}

_SIDE = r"([0-9]{1,6})?(?:\*?√([0-9]{1,9}))?"  # a multiple and a root, as in 2√3
_WOOD = re.compile(rf"p?{_SIDE}[x*]{_SIDE}(?:[-_,]?r([+-]?[0-9]+(?:[.,][0-9]+)?)(?:°|o|deg|degrees)?)?")
_OTHER_LATTICES = "{hexagonal: 5 Å}, {square: 5 Å} or {cell: [Lx, Ly], sites: [[0, 0], [0.5, 0.5]]}"
_ANGLE_TOLERANCE = 0.6  # degrees, so that an angle may be rounded to a whole number


def known_substrate(raw: object) -> str | None:
    """The usual spelling of a substrate such as "gold" or "au 111", or None if it is not known."""
    compact = re.sub(r"[\s()\[\]{},_-]", "", plain(str(raw)[:100]).lower())
    match = re.fullmatch(r"([a-z]+)(?:111)?", compact)
    if not match:
        return None
    symbol = _METALS.get(match[1], match[1])
    name = f"{symbol.capitalize()}(111)"
    return name if name in SUBSTRATES else None


def atom_spacing(substrate: str) -> float:
    """The distance between neighbouring surface atoms, in Å."""
    if substrate not in SUBSTRATES:
        raise CaseError(f"found {shown(substrate)}; use {listed(SUBSTRATES)}, or give sam.lattice as {_OTHER_LATTICES}")
    return SUBSTRATES[substrate]


def parse_wood(raw: object) -> tuple[str, int]:
    """The usual spelling of a lattice, and how many surface atoms there are to each of its sites."""
    is_text = isinstance(raw, str) and len(raw) <= MAX_QUANTITY_LENGTH
    match = _WOOD.fullmatch(_normalised(str(raw))) if is_text else None
    if not match or not any(match.group(1, 2)) or not any(match.group(3, 4)):
        raise CaseError(f"found {shown(raw)}; use Wood notation such as √3×√3 R30° or 2x2, or {_OTHER_LATTICES}")
    first_multiple, first_root, second_multiple, second_root, typed_angle = match.groups()
    atoms = _side_squared(first_multiple, first_root)
    if atoms != _side_squared(second_multiple, second_root):
        raise CaseError(f"the sides of {shown(raw)} differ, so it is not hexagonal; give its cell and sites instead")
    if not 1 <= atoms <= MAX_WOOD_MULTIPLE**2:
        raise CaseError(f"found {shown(raw)}; give sides of 1 to {MAX_WOOD_MULTIPLE} atoms, or {{hexagonal: spacing}}")

    side = str(math.isqrt(atoms)) if math.isqrt(atoms) ** 2 == atoms else f"√{atoms}"
    cell = f"{side}×{side}"
    angles = _rotations(atoms)
    if not angles:
        raise CaseError(f"no {cell} lattice fits a (111) face; use n×n, √3, √7, √12, √13, √19, √21 and so on")
    angle = _matching_angle(typed_angle, angles, cell) if typed_angle else angles[0]
    spelling = f"{cell} {_rotation_text(angle)}" if angle else cell
    return spelling, atoms


def _normalised(text: str) -> str:
    """Spellings such as "(sqrt3 x sqrt3) R30", or TeX's, in the form √3x√3r30."""
    text = plain(text).lower()
    text = re.sub(r"\^?\{?\\circ\}?", "°", text)
    text = re.sub(r"\\times|\\?×|х", "x", text)
    text = re.sub(r"(?<=[0-9])\s+(?=[0-9])", "?", text)  # "2 3" must not become 23 when the spaces go
    text = re.sub(r"[\s(){}$]", "", text)
    text = re.sub(r"\\?sqrt|root|rt", "√", text)
    # An r is a root where a side begins, and the rotation after both.
    return re.sub(r"^(p?[0-9]*)r([0-9]+[x*][0-9]*)r", r"\1√\2√", text)


def _side_squared(multiple: str | None, root: str | None) -> int:
    return int(multiple or 1) ** 2 * int(root or 1)


def _rotation_text(angle: float) -> str:
    return f"R{round(angle, 1):g}°"


def _matching_angle(typed: str, angles: list[float], cell: str) -> float:
    degrees = float(typed.replace(",", "."))
    reduced = abs((degrees + 30) % 60 - 30)  # the face has sixfold and mirror symmetry
    nearest = min(angles, key=lambda angle: abs(angle - reduced))
    if not abs(nearest - reduced) < _ANGLE_TOLERANCE:
        possible = listed(map(_rotation_text, angles))
        raise CaseError(f"{cell} cannot be turned by {typed}° on a (111) face; write {possible}, or no angle")
    return nearest


def _rotations(atoms: int) -> list[float]:
    """The angles, from 0° to 30°, of the substrate vectors (h, k) with h² + hk + k² = atoms."""
    angles = []
    for k in range(math.isqrt(atoms // 3) + 1):
        h = (math.isqrt(4 * atoms - 3 * k * k) - k) // 2
        if h * h + h * k + k * k == atoms:
            angles.append(math.degrees(math.atan2(math.sqrt(3) * k, 2 * h + k)))
    return angles


def hexagonal(spacing: float) -> Lattice:
    """As a rectangular cell with a site at its corner and one at its centre."""
    return Lattice((spacing, math.sqrt(3) * spacing), ((0.0, 0.0), (0.5, 0.5)))
