"""Model files. Each expected model is built with the Python classes, and each mean by hand."""

import copy
import json
import math
import pickle
from pathlib import Path

import pytest
from scipy import stats

from ide_fd.errors import ModelError
from ide_fd.files.model_file import load_model, model_from_table
from ide_fd.risk.laws import Layer, Mixture, Sample
from ide_fd.risk.model import Investment, Jumps, RiskModel

EXAMPLES = Path(__file__).parents[2] / "examples"
EXPON = {"distribution": "expon"}
TABLE = {
    "premium": 1.2,
    "diffusion": 0.1,
    "claims": {"rate": 1, "size": {"distribution": "lognorm", "s": 1, "scale": 0.6}},
    "gains": {"rate": 2, "size": {"values": [1, 2], "weights": [3, 1]}},
    "investment": {"mean_return": 0.08, "volatility": 0.2, "share": 0.5, "risk_free": 0.02},
}
TOML = """# Schäden in €
format = 1
premium = 1.2
diffusion = 0.1
gains = { rate = 2, size = { values = [1, 2], weights = [3, 1] } }
investment = { mean_return = 0.08, volatility = 0.2, share = 0.5, risk_free = 0.02 }
[claims]
rate = 1
size = { distribution = "lognorm", s = 1, scale = 0.6 }
"""


def claims(size, folder="."):
    return model_from_table({"premium": 1, "claims": {"rate": 1, "size": size}}, folder).claims


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"), [("m.toml", TOML), ("m.json.txt", json.dumps(TABLE, indent=1))], ids=["TOML", "JSON"]
)
def test_loads_what_windows_editors_save(tmp_path, name, text, encoding):
    (path := tmp_path / name).write_text(text, encoding=encoding, newline="\r\n")
    assert load_model(path) == RiskModel(
        premium=1.2,
        diffusion=0.1,
        claims=Jumps(1, stats.lognorm(s=1, scale=0.6)),
        gains=Jumps(2, Sample([1, 2], [3, 1])),
        investment=Investment(0.08, 0.2, 0.5, 0.02),
    )


def test_leaves_the_table_as_it_was():
    model_from_table(table := copy.deepcopy(TABLE))
    assert table == TABLE


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_examples_load_and_can_survive(path):
    assert load_model(path).certain_ruin() is None


def test_mixtures_and_layers_nest():
    inner = {"weight": 1, "mixture": [{"weight": 1, "values": [4]}, {"weight": 2, **EXPON}], "limit": 3}
    size = {"mixture": [{"weight": 3, **EXPON, "scale": 2, "deductible": 1}, inner], "limit": 9}
    parts = [Layer(stats.expon(scale=2), deductible=1), Layer(Mixture([[4], stats.expon()], [1, 2]), limit=3)]
    assert claims(size) == Jumps(1, Layer(Mixture(parts, [3, 1]), limit=9))


@pytest.mark.parametrize(
    ("size", "mean"),
    [
        ({"distribution": "lognorm", "mean": 3.4, "cv": 2}, 3.4),
        ({"distribution": "poisson", "mu": 3}, 3),
        ({"distribution": "truncnorm", "a": 0, "b": math.inf}, math.sqrt(2 / math.pi)),
        ({"values": [1, 2, 5], "deductible": 1, "limit": 2}, 1),
    ],
)
def test_size_forms(size, mean):
    assert claims(size).law.mean == pytest.approx(mean, rel=1e-9)


def test_claim_files_are_found_beside_the_model_and_summarized(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "c.csv").write_text("id;x\n1;1.250\n2;2.000\n3;5.000\n")
    size = r"{ file = 'data\c.csv', column = 2, decimal = ',' }"
    (path := tmp_path / "m.toml").write_text(f"loading = 0.2\nclaims = {{ rate = 1, size = {size} }}")
    assert "3 amounts, mean 2750, largest 5000" in dict(load_model(path).describe())["claims"]


def test_a_fit_is_summarized_and_keeps_zeros_as_an_atom(tmp_path):
    (tmp_path / "c.csv").write_text("x\n0\n2.5\n10\n40\n")
    size = {"file": "c.csv", "fit": "lognorm"}
    model = model_from_table({"premium": 1, "claims": {"rate": 1, "size": size}}, tmp_path)
    s = math.log(4) * math.sqrt(2 / 3)  # the logarithms are log 10 and log 10 ± log 4
    assert model.claims.law.mean == pytest.approx(0.75 * 10 * math.exp(s * s / 2), rel=1e-9)
    summary = dict(model.describe())["claims"]
    assert "lognorm(s=1.1319, scale=10) fitted to [3 amounts, mean 17.5, largest 40]" in summary
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"premuim": 1}, "unknown key 'premuim' .did you mean 'premium'"),
        ({"rate": 1}, r"move it under \[claims\]"),
        ({"format": 2}, "reads format 1"),
        ({"premium": "1.2"}, "premium is '1.2': give a number"),
        ({"premium": True}, "premium is True"),
        ({"diffusion": None}, "diffusion is null"),
        ({"loading": 0.2}, "both given"),
        ({"claims": [1]}, "claims: .* not a table"),
        ({"claims": {"rate": 1}}, "claims: the key 'size' is missing"),
        ({"claims": {"rate": -1, "size": EXPON}}, "claims: rate is -1"),
        ({"gains": {"rate": 1, "size": EXPON, "premium": 1}}, "gains: .*move it to the top"),
        ({"investment": {"share": 1}}, "investment: the key 'mean_return' is missing"),
        ({"investment": {"mean_return": math.nan}}, "investment: mean_return is nan"),
    ],
)
def test_bad_models(change, message):
    with pytest.raises(ModelError, match=message):
        model_from_table(TABLE | change)


@pytest.mark.parametrize(
    ("size", "message"),
    [
        ("expon", "not a table"),
        ({"distrbution": "expon"}, "did you mean 'distribution'"),
        ({"distribution": "gamma", "values": [1]}, "exclude each other"),
        ({"distribution": "gamma", "file": "c.csv"}, "with fit"),
        ({"distribution": 3}, "distribution is 3"),
        ({"distribution": "lognormal"}, r"'lognorm'.*scale = exp\(meanlog\)"),
        ({"distribution": "Exponential"}, "'expon'.*1 / rate"),
        ({"distribution": "weibull"}, "'weibull_min'.*c = shape"),
        ({"distribution": "gama"}, "did you mean 'gamma'"),
        ({"distribution": "describe"}, "not a distribution"),
        ({"distribution": "lognorm", "meanlog": 0, "sdlog": 1}, "'meanlog': lognorm takes s = sdlog"),
        ({"distribution": "gamma", "shape": 2}, "'shape': gamma takes a = shape"),
        ({"distribution": "pareto", "shape": 2}, "lomax"),
        ({"distribution": "gamma", "a": 2, "sclae": 1}, "did you mean 'scale'"),
        ({"distribution": "gamma"}, "'a' is missing"),
        ({"distribution": "gamma", "a": -1}, "gamma"),
        ({"distribution": "gamma", "a": True}, "a is True"),
        ({"distribution": "gamma", "a": [1, 2]}, "give a number"),
        ({"distribution": "gamma", "a": 1, "mean": 2}, "exclude each other"),
        ({"distribution": "gamma", "cv": 2}, "'mean' is missing"),
        ({"distribution": "norm"}, "norm"),
        ({**EXPON, "limit": -1}, "limit is -1"),
        ({"values": []}, "one entry or more"),
        ({"values": [1, True]}, "entry 2 of values is True"),
        ({"values": [1, 2], "weights": [1]}, "1 weights for 2"),
        ({"mixture": [{"weight": 1, **EXPON}, EXPON]}, "component 2: the key 'weight' is missing"),
        ({"mixture": [{"weight": 1, "values": [1]}] * 1001}, "more than 1,000 components"),
        ({"file": "absent.csv"}, "absent.csv: no such file"),
        ({"file": "."}, "is a folder"),
        ({"file": "data\new.csv"}, "write / between folders"),
        ({"file": "c.csv", "colum": "x"}, "did you mean 'column'"),
        ({"file": "c.csv", "column": 0}, "from 1"),
        ({"file": "c.csv", "decimal": "comma"}, "decimal is 'comma'"),
        ({"file": "c.csv", "fit": "lognormal"}, "fit: .*'lognorm'"),
    ],
)
def test_bad_sizes(size, message):
    with pytest.raises(ModelError, match=f"^claims.size.*{message}"):
        claims(size)


def test_endless_nesting_is_refused():
    size = {"weight": 1}
    size["mixture"] = [size, size]
    with pytest.raises(ModelError, match="nested more than"):
        claims(size)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("premium = 1,2", "line 1.*decimal point"),
        ("premium = 1\nloading = 20%", "line 2.*as a fraction"),
        ("premium = 1\npremium = 2\n", "each key once"),
        ("premium = 1/3", "work the formula out"),
        ("x = “expon”", "straight quotes"),
        ("x = expon", "names in quotes"),
        ('x = "C:\\Users\\me"', "write /"),
        ('{"premium": 1, "premium": 2}', "'premium' is given twice"),
        ('{"premium": NaN}', "premium is nan"),
        ('{"premium": true}', "premium is True"),
        ('{"premium": 1,}', "not valid JSON"),
        pytest.param('{"x":' + "[" * 100_000, "nested too deeply", id="deep JSON"),
        pytest.param("x = " + "[" * 100_000, "nested too deeply", id="deep TOML"),
        pytest.param("premium = " + "9" * 5000, "digits", id="long number"),
        pytest.param("#" * 10_000_001, "limit of 10 MB", id="large"),
    ],
)
def test_broken_files(tmp_path, text, message):
    (path := tmp_path / "model.toml").write_text(text, encoding="utf-8")
    with pytest.raises(ModelError, match=f"model.toml: .*{message}"):
        load_model(path)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (EXAMPLES / "lognorml.toml", "did you mean 'lognormal.toml'"),
        (EXAMPLES / "synthetic_claims.csv", "is a claim file"),
        (None, "give a string or a Path"),
    ],
)
def test_wrong_paths(path, message):
    with pytest.raises(ModelError, match=message):
        load_model(path)
