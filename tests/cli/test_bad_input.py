import socket
import sys
from pathlib import Path

import pytest


def assert_refused(outcome, message):
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("ide-fd: error: ")
    assert outcome.err.count("\n") == 1
    assert message in outcome.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("slove model.toml", "solve"),
        ("solve", "MODEL"),
        ("solve missing.toml", "missing.toml"),
        ("solve misspelt.toml --output new.csv", "premium"),
        ("solve '\x1b[2J.toml'", r"\x1b"),
        ("solve --capital 1 model.toml", "put the model file before"),
        ("solve model.toml --capital ten", "'ten' is not a number"),
        ("solve model.toml --capital 1,000", "no thousands separator"),
        ("solve model.toml --capital nan", "not a number"),
        ("solve model.toml --capital 1e999", "finite"),
        ("solve model.toml --target 0.5%", "0.005"),
        ("solve model.toml --target 99.5", "from 0 to 1"),
        ("solve model.toml --horizon -1e-3", "horizon is -0.001"),
        ("solve model.toml --rtol -1", "rtol"),
        ("solve model.toml --method fft", "volterra"),
        ("solve model.toml --method ode --horizon 1", '"fd"'),
        ("solve model.toml --captial 1", "--captial"),
        ("solve model.toml --output no/table.csv --plot new.png", "folder does not exist"),
        ("solve model.toml --output new.csv --plot no/ruin.png", "folder does not exist"),
        ("solve model.toml --output .", "names a folder"),
        ("solve model.toml --output ./model.toml", "would overwrite the model file"),
        ("solve model.toml --output new.svg --plot new.svg", "would overwrite"),
        ("solve model.toml --plot ruin.docx", ".png"),
        ("simulate model.toml --paths 0", "paths"),
        ("simulate model.toml --paths 2.5", "whole number"),
        ("simulate model.toml --seed -1", "seed"),
        ("gerber-shiu model.toml --discount -0.1", "discount"),
        ("gerber-shiu model.toml --capital -1", "negative"),
        ("dividends model.toml --discount 0.1", "--barrier"),
        ("dividends model.toml --discount 0.1 --barrier 0", "barrier"),
        ("best-share model.toml --capital 1", "model.toml: the model has no investment"),
        ("best-share model.toml", "[investment] table"),
        ("solve missing.toml --output new.XLSX", ".csv, which spreadsheets open"),
        ("solve model.toml --output new.ods --format csv", "plain text"),
        ("solve model.toml --output new.pdf", "--plot"),
        ("solve model.toml --output new.csv.gz", "compress"),
        ("sweep model.toml --vary loading=0:1:0.1", "For steps of 0.1, write 0:1:11"),
        ("sweep model.toml --vary loading=1:5:1", "count of values, not a step"),
        ("best-share invested.toml --capital 1 --bounds 1 0", "least share first"),
        ("converge model.toml --order 3", "even"),
        ("converge model.toml --budget --points 50 100", "one grid"),
        ("sweep model.toml --vary loading", "PATH=START:STOP:COUNT"),
        ("sweep model.toml --vary loading=0:1", "PATH=START:STOP:COUNT"),
        ("sweep model.toml --vary loading=0:1:0.1", "whole number"),
        ("sweep model.toml --vary loading=0:1:1e12", "count"),
        ("sweep model.toml --vary loading=1,,2", "not a number"),
        ("sweep model.toml --vary laoding=1", "did you mean 'loading'"),
        ("sweep model.toml --vary loading=1 loading=2", "twice"),
        ("sweep model.toml --vary loading=1 diffusion=1 claims.rate=1 --plot new.png", "one or two parameters"),
        ("sweep model.toml --vary loading=1 --jobs 0", "jobs"),
        ("sweep model.toml --vary loading=1 --jobs 2 --scheduler ''", "not allowed with"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(run, line, message):
    files = {path: path.read_bytes() for path in Path().iterdir()}
    assert_refused(run(line), message)
    assert {path: path.read_bytes() for path in Path().iterdir()} == files


def test_a_scheduler_without_dask_names_the_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert_refused(run("sweep model.toml --vary loading=1 --scheduler ''"), "ide-fd[dask]")


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")  # Dask's own
def test_a_scheduler_that_does_not_answer(run):
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert_refused(run(f"sweep model.toml --vary loading=1 --scheduler {address}"), address)


@pytest.mark.parametrize(
    ("law", "key", "message"),
    [
        ("lognorm", "sd", "cv = sd / mean"),
        ("gamma", "std", "cv = std / mean"),
        ("lomax", "Variance", "cv = sqrt(Variance) / mean"),
        ("expon", "sd", "give mean alone"),
        ("burr12", "var", "'var': burr12 takes"),
    ],
)
def test_a_spread_is_translated(run, law, key, message):
    Path("spread.toml").write_text(Path("model.toml").read_text().replace('"expon"', f'"{law}", {key} = 1'))
    assert_refused(run("solve spread.toml"), message)
