"""The command: its output, its exit codes and its solution files."""

import codecs
import csv
import gzip
import io
import json
import os
import subprocess
import sys
from dataclasses import fields
from importlib.metadata import entry_points, version

import pytest
from model_files import LP, MPS, TEXTS, edited, saved

import glenewton
from glenewton.command import main
from glenewton.options import Options

INFEASIBLE, UNBOUNDED = edited(LP, ">= 2", ">= 20"), edited(LP, "tea + 2 coffee <=", "tea - 2 coffee <=")
SOLVED = "Status     optimal. An optimum was found and verified.\nObjective  21.25\n"
ANSWER = {  # name: value and dual
    "variable": {"tea": (4, 1.5), "coffee": (5, 0), "stock": (2.75, 0)},
    "row": {"hours": (14, 1), "demand": (9, 0), "blend": (1.25, 1)},
}


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Solve a file with these contents, in an empty folder. Gives the exit code and both outputs."""
    monkeypatch.chdir(tmp_path)

    def run(data, *arguments):
        saved(tmp_path, data)
        try:
            code = main(["solve", "model", *arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def written(name="out.json"):
    with open(name, encoding="utf-8", newline="") as file:
        return json.load(file) if name.lower().endswith(".json") else list(csv.DictReader(file))


def test_the_installed_command_is_main():
    (script,) = entry_points(group="console_scripts", name="glenewton")
    assert script.load() is main


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_a_solve_prints_its_outcome_and_writes_nothing(run, text):
    assert run(text) == (0, SOLVED, "")
    assert run(gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))) == (0, SOLVED, "")
    assert os.listdir() == ["model"]


def test_version_and_help(run, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"glenewton {version('glenewton')}\n" == f"glenewton {glenewton.__version__}\n"
    code, out, _ = run(LP, "--help")
    assert code == 0
    assert "Exit codes: 0 optimal; 1 unreadable" in " ".join(out.split())
    offered = {option.name for option in fields(Options) if f"--{option.name.replace('_', '-')}" in out}
    assert {"time_limit", "tolerance", "threads", "verbose", "algorithm", "presolve", "min_norm"} <= offered
    assert offered.isdisjoint({"callback", "client", "start"})


@pytest.mark.parametrize(
    ("text", "arguments", "status", "expected"),
    [
        (INFEASIBLE, [], "infeasible", 3),
        (UNBOUNDED, [], "unbounded", 4),
        (LP, ["--time-limit", "0"], "time_limit", 5),
        (LP, ["--iteration-limit=0", "--no-presolve"], "iteration_limit", 5),
        (LP, ["--algorithm", "newton", "--threads", "1", "--tolerance", "1e-10", "--vertex"], "optimal", 0),
    ],
)
def test_exit_codes(run, text, arguments, status, expected):
    code, out, err = run(text, *arguments, "-o", "out.json")
    assert (code, err, written()["status"]) == (expected, "", status)
    assert out.startswith(f"Status     {status}.")
    assert ("Objective" in out) == (written()["objective"] is not None)


@pytest.mark.parametrize(("status", "expected"), [("inaccurate", 6), ("interrupted", 130)])
def test_exit_codes_of_unfinished_solves(run, monkeypatch, status, expected):
    result = glenewton.Result(status=glenewton.Status(status), message="")
    monkeypatch.setattr("glenewton.command.solve_translated", lambda *_: result)
    assert run(LP)[0] == expected


@pytest.mark.parametrize(
    ("fault", "expected", "text"),
    [(KeyboardInterrupt, 130, "interrupted"), (MemoryError, 1, "error: out of memory")],
)
def test_a_stop_while_reading_has_no_traceback(run, monkeypatch, fault, expected, text):
    def read(*_, **__):
        raise fault

    monkeypatch.setattr("glenewton.files.reading.read_model", read)
    assert run(LP) == (expected, "", f"glenewton: {text}\n")


def test_a_bad_file_is_an_error_and_leaves_the_old_solution(run, tmp_path, capsys):
    saved(tmp_path, "old", "out.json")
    message = "glenewton: error: model: it has no ENDATA line, so it may be truncated\n"
    assert run(MPS[:200], "-o", "out.json") == (1, "", message)
    assert (tmp_path / "out.json").read_text() == "old"
    assert main(["solve", "absent.mps"]) == 1
    assert capsys.readouterr().err == "glenewton: error: absent.mps: No such file or directory\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--time_limit=3"], "did you mean --time-limit?"),
        (["--tolerence", "1e-8"], "did you mean --tolerance?"),
        (["--threads", "many"], "'threads' must be a whole number"),
        (["--min-norm", "--vertex"], "give only one"),
        (["--encoding", "latin-99"], "unknown encoding 'latin-99'"),
        (["-o", "out.xlsx"], "must end in .json or .csv"),
        (["-o", "absent/out.csv"], "its folder does not exist"),
    ],
)
def test_wrong_arguments_are_refused_before_the_file_is_read(run, arguments, cause):
    code, out, err = run("not a model", *arguments)
    assert (code, out) == (2, "")
    assert cause in err


def test_the_solution_never_replaces_the_model(tmp_path):
    path = saved(tmp_path, LP, "model.csv")
    with pytest.raises(SystemExit, match="2"):
        main(["solve", str(path), "-o", str(path)])
    assert path.read_text() == LP


def test_relax(run):
    text = edited(LP, "End", "Generals\n stock\nEnd")
    code, out, err = run(text)
    assert (code, out) == (1, "")
    assert "variable 'stock' is integer" in err
    assert "--relax" in err
    relaxed = SOLVED.replace("verified.", "verified. The model was solved with 1 integer variable relaxed.")
    assert run(text, "--relax") == run(text, "--integers", "relax") == (0, relaxed, "")
    code, _, err = run(text, "--integers", "fix")
    assert (code, "'fix' needs values" in err) == (2, True)


def test_maximize(run):
    text = edited(MPS, "OBJSENSE\n    MAX\n", "*SENSE:Maximize\n")
    assert run(text, "--maximize") == run(MPS, "--maximize") == (0, SOLVED, "")
    assert "Objective  5.25" in run(text)[1]


def test_a_dash_is_standard_input(monkeypatch, capsys):
    for data, code in ((gzip.compress(LP.encode()), 0), (b"", 1)):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        assert main(["solve", "-"]) == code
    assert capsys.readouterr() == (SOLVED, "glenewton: error: <stream>: it is empty, or holds only comments\n")


def test_an_infeasible_model_points_to_explain(run):
    assert run(INFEASIBLE)[1].endswith("The certificate proves it. --explain shows why.\n")
    assert "shows why" not in run(INFEASIBLE, "--explain")[1]


def test_warnings_go_to_standard_error(run):
    data = LP.replace("tea", "чай").encode("cp1251")
    code, out, err = run(data)
    assert (code, out) == (0, SOLVED)
    assert err.startswith("glenewton: warning: model: it is not UTF-8")
    assert run(data, "--encoding", "cp1251", "-o", "out.json") == (0, SOLVED, "")
    assert written()["variables"][0]["name"] == "чай"


def test_verbose_gives_the_outcome_once(run):
    code, out, _ = run(LP, "--verbose")
    assert (code, out.count("Status"), out.count("21.25")) == (0, 1, 1)
    assert "3 rows, 3 columns" in out


def test_explain(run):
    code, out, _ = run(INFEASIBLE, "--explain")
    conflict = out.partition("Conflict (irreducible)")[2].partition("Repair")[0]
    assert (code, "hours" in conflict, "demand" in conflict, "blend" in conflict) == (3, True, True, False)
    code, out, _ = run(UNBOUNDED, "--explain")
    assert (code, out.partition("\nRay\n")[2].split()) == (4, ["variable", "coffee", "+1"])
    assert run(LP, "--explain") == (0, SOLVED, "")


def test_sensitivity(run):
    code, out, _ = run(LP, "--sensitivity")
    hours = next(line.split() for line in out.splitlines() if line.startswith("  hours"))
    assert (code, out.startswith(SOLVED), hours[:4], hours[5:7]) == (0, True, ["hours", "14", "<=", "14"], ["1", "1"])
    many = "min\n" + " + ".join(f"x{j}" for j in range(50)) + "\nst\nall: x0 >= 1\nend\n"
    assert run(many, "--sensitivity")[1].count("\n  x49 ") == 2  # its bound and its cost: no table is cut short
    code, out, _ = run(INFEASIBLE, "--sensitivity")
    assert (code, out.endswith("--explain shows why.\n")) == (3, True)
    assert "shows why" not in run(INFEASIBLE, "--sensitivity", "--explain")[1]
    code, out, _ = run(LP, "--sensitivity", "--time-limit", "0")
    assert (code, "no price is known" in out) == (5, True)


def test_json(run):
    assert run(MPS, "-o", "OUT.JSON") == (0, SOLVED, "")
    data = written("OUT.JSON")
    assert (data["format_version"], data["status"], data["objective"]) == (1, "optimal", pytest.approx(21.25))
    for kind, answer in ANSWER.items():
        found = {record["name"]: (record["value"], record["dual"]) for record in data[f"{kind}s"]}
        assert found == {name: pytest.approx(pair, abs=1e-9) for name, pair in answer.items()}


def test_csv_holds_the_same_digits_as_json(run):
    text = edited(MPS, "hours     14 ", "hours     14.123456789012345")
    assert run(text, "-o", "out.csv")[0] == run(text, "-o", "out.json")[0] == 0
    lines, data = written("out.csv"), written()
    facts = {line["name"]: line["value"] for line in lines if line["kind"] == "result"}
    assert (facts["status"], float(facts["objective"])) == ("optimal", data["objective"])
    for kind in ANSWER:
        found = [(line["name"], float(line["value"]), float(line["dual"])) for line in lines if line["kind"] == kind]
        assert found == [tuple(record.values()) for record in data[f"{kind}s"]]


@pytest.mark.parametrize(
    ("name", "cell"),
    [(name, f"'{name}") for name in ("=A1", "+A1", "-A1", "@A1", "'A1")] + [('a,"b"', 'a,"b"'), ("茶", "茶")],
)
def test_names_stay_text_in_csv(run, name, cell):
    for output in ("out.csv", "out.json"):
        assert run(MPS.replace("tea", name).replace("hours", name), "-o", output)[0] == 0
    assert [line["kind"] for line in written("out.csv") if line["name"] == cell] == ["variable", "row"]
    assert written()["variables"][0]["name"] == name
    with open("out.csv", "rb") as file:
        assert not file.read().startswith(codecs.BOM_UTF8)


def test_certificates_and_other_optima_are_written(run):
    run(INFEASIBLE, "-o", "out.json")
    hours, demand, _ = (row["certificate"] for row in written()["rows"])
    assert hours < 0 < demand
    assert written()["variables"][0] == {"name": "tea"}
    run(UNBOUNDED, "-o", "out.json")
    assert [variable["certificate"] > 0 for variable in written()["variables"]] == [False, True, False]
    assert "Unique     no" in run(edited(LP, "3.5", "2"), "--check-unique", "-o", "out.json")[1]
    tea, coffee, _ = written()["variables"]
    assert written()["unique"] is False
    assert tea["alternative"] + 2 * coffee["alternative"] == pytest.approx(14)
    assert tea["alternative"] != pytest.approx(tea["value"])


def test_a_failed_write_leaves_the_old_file_whole(run, tmp_path, monkeypatch):
    def fsync(_):
        raise OSError(28, "No space left on device")

    saved(tmp_path, "old", "out.csv")
    monkeypatch.setattr(os, "fsync", fsync)
    assert run(LP, "-o", "out.csv") == (1, SOLVED, "glenewton: error: out.csv: No space left on device\n")
    assert (tmp_path / "out.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["model", "out.csv"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and file modes")
def test_a_replaced_file_keeps_its_mode_and_its_link(run, tmp_path):
    target = saved(tmp_path, "old", "target.json")
    target.chmod(0o600)
    (tmp_path / "out.json").symlink_to(target)
    run(LP, "-o", "out.json")
    assert (written("target.json")["status"], target.stat().st_mode & 0o777) == ("optimal", 0o600)


def test_a_closed_pipe_and_an_ascii_console_cost_nothing(tmp_path):
    model = saved(tmp_path, INFEASIBLE.replace("hours", "heures_é"), "modèle.LP")
    command = [sys.executable, "-m", "glenewton", "solve", model, "--verbose", "--explain", "-o", tmp_path / "out.json"]
    source, sink = os.pipe()
    os.close(source)
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    with open(sink, "wb") as pipe:
        run = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, env=environment, timeout=300)
    assert (run.returncode, run.stderr) == (3, b"")
    assert written(str(tmp_path / "out.json"))["rows"][0]["name"] == "heures_é"


@pytest.mark.parametrize("name", ["stdout", "stderr"])
@pytest.mark.parametrize("state", ["absent", "closed", "full"])
def test_the_solution_is_written_whatever_the_state_of_a_stream(run, monkeypatch, name, state):
    class Full(io.StringIO):
        def flush(self):
            raise OSError(28, "No space left on device")

    closed = io.TextIOWrapper(io.BytesIO())
    closed.close()
    with monkeypatch.context() as patch:
        patch.setattr(sys, name, {"absent": None, "closed": closed, "full": Full()}[state])
        code, out, err = run(LP.replace("tea", "thé").encode("cp1252"), "--verbose", "-o", "out.json")
    assert (code, written()["objective"]) == (0, pytest.approx(21.25))
    assert ("21.25" in out, "warning" in out, "warning" in err) == (name == "stderr", False, name == "stdout")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a shell and /dev/full")
@pytest.mark.parametrize("redirections", ["<&- >&- 2>&-", ">/dev/full 2>/dev/full"])
def test_closed_or_full_descriptors_cost_neither_the_file_nor_the_exit_code(tmp_path, redirections):
    model = saved(tmp_path, INFEASIBLE.replace("tea", "thé").encode("cp1252"))
    command = [sys.executable, "-m", "glenewton", "solve", model, "--verbose", "--explain", "-o", tmp_path / "out.json"]
    assert subprocess.run(["sh", "-c", f'"$@" {redirections}', "sh", *command], timeout=300).returncode == 3
    assert written(str(tmp_path / "out.json"))["status"] == "infeasible"
