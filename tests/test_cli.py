import csv
import errno
import gzip
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from pdcoo.cli import main

MODEL = """\
NAME TINY
OBJSENSE MAX
ROWS
 N profit
 L =hours
COLUMNS
 chairs profit 3 =hours 1
 tables profit 5 =hours 2
RHS
 rhs =hours 8
BOUNDS
 UP bound chairs 4
ENDATA
"""
EXPECTED = list(csv.DictReader((Path(__file__).parent / "cases" / "expected.csv").read_text().splitlines()))


def run(*arguments, stdin=None, charset="utf-8"):
    return CliRunner(charset).invoke(main, [str(argument) for argument in arguments], stdin, catch_exceptions=False)


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "tiny.mps"
    path.write_text(MODEL)
    return path


def test_solve_shows_size_variant_table_and_outcome(model):
    done = run("solve", model, "--formulation", "K2.5", "--solver", "lu")
    assert done.exit_code == 0
    for text in ["TINY", "variables 2, rows 1", "K2.5/LU/IPPMM", "iter ", "\n   1 ", "optimal", "Objective  22"]:
        assert text in done.stdout.replace("21.99999", "22")
    assert "iter " not in run("solve", model, "--quiet").stdout


@pytest.mark.parametrize("case", EXPECTED, ids=lambda row: row["file"])
def test_json_is_one_object_with_the_known_answer(cases, case):
    done = run("solve", cases / case["file"], "--json")
    answer = json.loads(done.stdout)
    if case["outcome"] == "refused":
        assert (done.exit_code, answer["status"]) == (2, "error")
        cause = done.stderr.replace(case["file"], "").lower()
        assert any(word in cause for word in case["message_has"].split("|"))
    else:
        assert (done.exit_code, answer["status"] in case["outcome"].split("|")) == (0, True)
        expected = (
            pytest.approx(float(case["objective"]), rel=1e-6, abs=1e-6) if answer["status"] == "optimal" else None
        )
        assert answer["objective"] == expected


def test_output_has_primal_and_dual_values_by_name(model, tmp_path):
    assert run("solve", model, "--output", tmp_path / "out.json").exit_code == 0
    stored = json.loads((tmp_path / "out.json").read_text())
    assert stored["format_version"] == 1
    assert stored["variables"]["chairs"] == pytest.approx({"value": 4, "dual": 0.5})
    assert stored["rows"]["=hours"] == pytest.approx({"value": 8, "dual": 2.5})

    run("solve", model, "--output", tmp_path / "out.csv")
    rows = {row["name"]: row for row in csv.DictReader((tmp_path / "out.csv").read_text().splitlines())}
    assert float(rows["tables"]["value"]) == pytest.approx(2)
    assert float(rows["'=hours"]["dual"]) == pytest.approx(2.5)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "out.json", "tiny.mps"]


def test_an_infeasible_model_names_its_conflict(model, tmp_path):
    model.write_text(MODEL.replace("=hours 8", "=hours -8"))
    done = run("solve", model, "-o", tmp_path / "out.json")
    assert "Conflict   =hours (-1)" in done.stdout
    stored = json.loads((tmp_path / "out.json").read_text())
    assert stored["rows"]["=hours"] == {"value": None, "dual": None, "certificate": -1}


def test_a_conflict_lists_its_heaviest_rows_and_no_bystander():
    rows = ["big", "idle", *(f"r{k}" for k in range(6))]
    text = "ROWS\n L big\n" + "".join(f" G {row}\n" for row in rows[1:]) + "COLUMNS\n y idle 1\n"
    text += "".join(f" x{k} big 1e4 r{k} 1\n" for k in range(6)) + "RHS\n s big 1e4\n"
    text += "".join(f" s r{k} 1\n" for k in range(6)) + "ENDATA"
    line = next(line for line in run("solve", "-", stdin=text).stdout.splitlines() if line.startswith("Conflict"))
    assert line.startswith("Conflict   big (-")  # its multiplier is the smallest, only because of its units
    assert line.endswith("and 2 more")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_dash_is_standard_input(pack):
    done = run("solve", "-", "--json", "--max-size", "1k", stdin=pack(MODEL.encode("utf-16")))
    assert json.loads(done.stdout)["objective"] == pytest.approx(22)


def test_empty_standard_input_is_an_error_with_a_format_version():
    answer = json.loads(run("solve", "-", "--json", stdin=b"").stdout)
    assert (answer["format_version"], answer["status"]) == (1, "error")
    assert "empty" in answer["message"]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((name, f"'{name}") for name in ["=1+1", "+a", "-a", "@SUM(A1)", "'a", "＝a", '"=a']),
        ("a;=1+1", "a;'=1+1"),
        ('a,"=b"', 'a,"=b"'),
        ("цена-1", "цена-1"),
    ],
)
def test_names_stay_text_in_csv(tmp_path, name, cell):
    run("solve", "-", "-o", tmp_path / "out.CSV", stdin=MODEL.replace("tables", name))
    rows = list(csv.DictReader((tmp_path / "out.CSV").read_text("utf-8").splitlines()))
    assert [row["name"] for row in rows if row["kind"] == "variable"] == ["chairs", cell]


@pytest.mark.parametrize(
    ("old", "new", "shown"),
    [
        ("hours 8", "hours -8", "Conflict"),
        ("hours 2", "hours -2", "Ray"),
        ("chairs 4", "chairs 4\n LO bound chairs 5", "infeasible"),
        ("chairs 4", "chairs -4", "Warning"),
        ("chairs 4", "chairs four", "Error"),
    ],
)
def test_names_cannot_steer_the_terminal(old, new, shown):
    text = MODEL.replace(old, new)
    for name in ("TINY", "hours", "chairs", "tables"):
        text = text.replace(name, f"{name}\x9b2J\u202e")
    output = run("solve", "-", stdin=text).output
    assert shown in output
    assert r"\x9b2J\u202e" in output
    assert output.replace("\n", "").isprintable()


def test_a_code_page_in_and_a_terminal_that_lacks_its_letters():
    data = MODEL.replace("TINY", "цена").encode("cp1251")
    assert "цена" in run("solve", "-", "--encoding", "cp1251", stdin=data).stdout
    done = run("solve", "-", "--encoding", "cp1251", stdin=data, charset="latin-1")
    assert (done.exit_code, r"\u0446" in done.stdout) == (0, True)


def test_a_full_disk_leaves_the_old_output_whole(model, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "old.csv").write_text("precious")
    monkeypatch.setattr(os, "fsync", fail)
    done = run("solve", model, "-o", tmp_path / "old.csv")
    assert (done.exit_code, "old.csv: No space left" in done.stderr) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.csv": "precious", "tiny.mps": MODEL}


def test_stopping_short_exits_with_1(model):
    done = run("solve", model, "--max-iterations", 1)
    assert done.exit_code == 1
    assert "not an optimum" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--formulation", "K3", "--solver", "LDL"], "unsymmetric"),
        (["--formulation", "K9"], "no formulation 'K9'"),
        (["--tol", "-1"], "tol must be above 0"),
        (["--tol", "small"], "not a valid float"),
        (["--max-size", "100"], "larger than 100 bytes"),
        (["--max-size", "lots"], "not a number of bytes"),
        (["--max-line-length", "20"], "line 7: the line is longer than 20 bytes"),
        (["--encoding", "klingon"], "unknown encoding"),
        (["--toll", "1e-3"], "--tol"),
        (["--solver", "LU", "--ldl-ordering", "amd"], "no option 'ldl_ordering'"),
    ],
)
def test_bad_arguments_exit_with_2_and_leave_files_whole(model, tmp_path, arguments, cause):
    (tmp_path / "old.json").write_text("precious")
    done = run("solve", model, "-o", tmp_path / "old.json", *arguments)
    assert done.exit_code == 2
    assert cause in done.stderr
    assert (tmp_path / "old.json").read_text() == "precious"


def test_bad_paths(model, tmp_path):
    for arguments, cause in [
        ([tmp_path / "absent.mps"], "absent.mps"),
        ([model, "-o", model], "the model itself"),
        ([model, "-o", tmp_path / "no" / "out.json"], "does not exist"),
    ]:
        done = run("solve", *arguments)
        assert (done.exit_code, done.stdout) == (2, "")
        assert cause in done.stderr
    assert model.read_text() == MODEL


def test_a_reading_that_others_would_not_take_is_a_warning(cases):
    assert run("solve", cases / "bounds-negative-up-without-lo.mps").stderr.startswith("Warning: ")


def test_variants_shows_what_fits():
    table = run("variants").stdout.split("Which fit together")[1].splitlines()[1:]
    column = table[0].index("LDL")
    cells = {line.split()[0]: line[column : column + 3].strip() for line in table[1:] if line.startswith("  K")}
    assert (cells["K2.5"], cells["K3"]) == ("yes", "-")


def test_the_first_solve_says_that_it_compiles_and_the_next_does_not(model, tmp_path):
    command = [sys.executable, "-m", "pdcoo", "solve", model, "--json", "--time-limit", "3"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for announcements in (1, 0):
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        assert done.stderr.count("Compiling") == announcements
        assert json.loads(done.stdout)["objective"] == pytest.approx(22)
