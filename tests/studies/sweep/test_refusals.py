"""Bad input stops a sweep before anything is solved or written."""

import pytest
from commands import CONFIGS, poisson
from processes import SLAB
from studies.sweep.sweeping import arguments_of

FILM = CONFIGS / "cooh_sam_au111.yaml"
REFUSALS = [
    (FILM, ["sam.thickness=10,12,-1"], [], "--vary: sam.thickness: found '-1'"),
    (FILM, ["sam.thicknes=10,12"], [], "--vary: sam.thicknes: unknown key"),
    (FILM, ["sam.lattice={square: 5},{square: 5 V}"], [], "--vary: sam.lattice.square: "),
    (FILM, ["sam.thickness=10,12"], ["--set=sam.permittivity=0"], "--set: sam.permittivity: "),
    (FILM, ["sam.thickness=10", "sam.thickness=12"], [], "varied twice"),
    (FILM, ["sam.permittivity=2,3", "sam.epsilon=4"], [], "overwrite --vary sam.permittivity"),
    (FILM, ["sam.thickness=10,12"], ["--set=SAM.Thickness=8"], "overwrite --set SAM.Thickness"),
    (FILM, ["mesh.spacing=0.5,1"], ["--set=mesh.spacing.z=0.1"], "overwrite --set mesh.spacing.z"),
    (FILM, ["electrode.potential=0,1", "electrode.surface_charge=0,0.1"], [], "would have no effect"),
    (FILM, ["sam.thickness=8:20:1000", "sam.permittivity=2:3:1000"], [], "1,000,000 points"),
    (FILM, ["mesh.spacing=0.5,1e-5"], [], "of memory"),
    (SLAB, ["units=si,molecular"], [], "two systems"),
    (SLAB, ["permittivity=1,x - 0.5"], [], "found at permittivity=x - 0.5"),
    (SLAB, ["permittivity=1,2"], ["-o", SLAB], "is a file"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("case", "variations", "options", "message"), REFUSALS, ids=[row[-1] for row in REFUSALS])
def test_refusal(case, variations, options, message, tmp_path):
    assert message in poisson(*arguments_of(*variations, case=case, options=options), cwd=tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())
