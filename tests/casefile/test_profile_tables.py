import pytest

from poisson_cli.casefile.loading import load_case, load_case_text
from poisson_cli.casefile.writing import case_to_yaml
from poisson_cli.problem.film import Profile

CASE = "sam: {thickness: 12}\nelectrolyte: {concentration: 0.1, model: fixed, profile: ions 1.csv}"
EXPECTED = Profile((15, 20.5, 30), (0.002, 0.00125, 0), (-0.1, -0.05, 0))
ROWS = "15,0.002,-0.1\n20.5,0.00125,-0.05\n30,0,0\n"
IN_NM = "1.5,2,-100\n2.05,1.250,-50\n3,0,0\n"


@pytest.fixture
def case_with(save):
    def case_with(table):
        save(table, "ions 1.csv")
        return save(CASE)

    return case_with


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        "z,density,potential\n" + ROWS,
        ("z (Å),ρ (e/Å³),φ (V)\r\n" + ROWS).encode("utf-16"),
        ("z (Å),density (e/Å³),potential (V)\n" + ROWS).encode("cp1252"),
        ROWS.replace(",", ";").replace(".", ","),
        ROWS.replace(",", "\t").replace(".", ","),
        ROWS.replace(",", "   ").replace(".", ","),
        ROWS.replace(",", ", "),
        ROWS.replace("\n", ",,\n\n,,,\n"),
        "sep=,\n2024\nIon profile, run 3\n\n# made by hand\n" + ROWS.replace("\n", " # note\n% skip\n"),
        '"15","0,002","-0,1"\n"20,5","0,00125","−0,05"\n30,0,0',
        "\n".join(reversed(ROWS.split())),
        "potential,z,charge density\n-0.1,15,0.002\n-0.05,20.5,0.00125\n0,30,0",
        ",z,rho,phi\n0,15,0.002,-0.1\n1,20.5,0.00125,-0.05\n2,30,0,0",
        "z (nm),rho(z) [e/nm^3],potential / mV\n" + IN_NM,
        "z_nm,rho_e_per_nm3,phi_mV\n" + IN_NM,
        "z,rho,phi\nnm,e/nm3,mV\n" + IN_NM,
        "# z (nm)  charge density (e/nm3)  potential (mV)\n# converged\n" + IN_NM.replace(",", " "),
        "Высота, нм;Плотность, e/nm3;Потенциал, мВ\n" + IN_NM.replace(",", ";").replace(".", ","),
        "z (nm),rho (e/nm3),phi (mV)\n-,-,-\n" + IN_NM,
        "z (nm),rho (e/nm3),phi (mV)\nraw,fit,fit\n" + IN_NM,
        "z rho phi\n(nm) (e/nm3) (mV)\n" + IN_NM.replace(",", " "),
        "z (pm);rho (e/nm3);phi (mV)\n1.500,0;2;-100\n2.050,0;1,250;-50\n3000;0;0",
        "15\t\t0.002\t-0.1\n20.5\t0.00125\t-0.05\n30\t\t0\t\t0",
        "#\t\tz\t\trho\t\tphi\nraw\t\tfit\t\tfit\nRun 3 of 5\n" + ROWS.replace(",", "\t\t"),
        "### Run 3 of 5\nIons at 300 K and 0.1 M\n" + ROWS.replace(",", " "),
        "1.5 nm,0.002,-100 mV\n20.5,0.00125,-0.05\n30,0,0",
    ],
    ids=lambda table: "",
)
def test_same_profile_as_the_clean_table(table, case_with):
    case = load_case(case_with(table))
    assert case.problem.profile == EXPECTED
    assert case.warnings == ()


def test_the_resolved_case_holds_the_table(case_with, tmp_path):
    case = load_case(case_with("".join(f"{15 + row / 3} {row / 7e3}\n" for row in range(23))))
    (tmp_path / "ions 1.csv").unlink()
    assert (len(case.problem.profile.z), case.problem.profile.potential) == (23, None)
    assert load_case_text(case_to_yaml(case)) == case


def test_a_first_row_with_one_number_is_not_dropped_silently(case_with):
    assert "skipped as a title" in load_case(case_with("10,,\n" + ROWS)).warnings[0].message


@pytest.mark.parametrize("rows", [ROWS.replace("\n", ",checked\n"), ROWS.replace("\n", ",see run 2\n", 1)])
def test_remarks_are_left_out(rows, case_with):
    case = load_case(case_with("z,density,potential,remarks\n" + rows))
    assert case.problem.profile == EXPECTED
    assert "'remarks' is not used" in case.warnings[0].message


def test_an_unknown_column_is_not_taken_for_the_potential(case_with):
    case = load_case(case_with("z,density,error\n" + ROWS))
    assert case.problem.profile.potential is None
    assert "'error' is not used" in case.warnings[0].message


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("z,density\n", "fewer than two rows"),
        (ROWS + "40,0\n", "csv:4: electrolyte.profile: found 2 cells"),
        (ROWS + "40,nan,0\n", "csv:4: electrolyte.profile: found 'nan' for density"),
        ("10,O.1,0\n" + ROWS, "csv:1: electrolyte.profile: found 'O.1'"),
        (ROWS + "25,0,0\n", "csv:4: electrolyte.profile: this z is repeated or out of order"),
        ("15\t1,250\n20\t1,000\n", "ambiguous"),
        ("15,0,0,002\n20,5,0,001\n", "which column is which"),
        ("z,potential\n15,1\n20,0\n", "which column is which"),
        ("z (V),density,potential\n" + ROWS, "unit of a potential"),
        ("z (furlong),density,potential\n" + ROWS, "not a unit"),
        ("z (nm) and the rest of them\n" + ROWS, "cannot match"),
        ("z density\n1 15 0.002\n2 20 0.001\n", "cannot match"),
        ("z,density\n15,0,002\n20,0,001\n", "cannot match"),
        ("z,rho,phi\nnm,e/nm3,kT/e\n" + IN_NM, "not a unit"),
        ("#DIV/0!,0.1,0\n" + ROWS, "found '#DIV/0!' for z"),
        ("#N/A,0.1\n15,1\n20,0\n", "found '#N/A' for z"),
        (ROWS + "####,0.1,0\n", "found '####' for z"),
        (",0.1,0\n" + ROWS, "found nothing for z"),
        ("15;0,5\n1.200;0,25\n", "ambiguous"),
        (IN_NM, "before the electrolyte begins"),
    ],
)
def test_refusal(table, expected, case_with, refusal):
    assert expected in refusal(case_with(table))


@pytest.mark.parametrize(
    "table",
    [
        "Z (NM),DENSITY (E/NM3),POTENTIAL (MV)\n" + IN_NM,
        "Z,RHO,PHI\nM,E/M3,MV\n1.5e-9,2e27,-100\n2.05e-9,1.25e27,-50\n3e-9,0,0\n",
    ],
)
def test_a_table_in_capitals(table, case_with):
    case = load_case(case_with(table))
    assert case.problem.profile == load_case(case_with(ROWS)).problem.profile
    assert "potential is taken to be in mV" in case.warnings[-1].message


def test_a_table_cannot_follow_the_ionised_fraction(case_with, refusal):
    assert "cannot follow" in refusal(case_with(ROWS), {"sam.pKa": 4, "electrolyte.pH": 7})
