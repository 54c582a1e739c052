"""What a program sees of the package, as facts that every later release must keep.

To record a release, install it, copy its example models into a new folder here, and run this file in that folder.
"""

import contextlib
import inspect
import io
import json
import pickle
import re
from pathlib import Path

import numpy as np

import ide_fd
from ide_fd.cli import main

CAPITAL = [0, 1, 10]
COMMANDS = [
    "solve lognormal.toml --capital 0 10 --target 0.005 --horizon 5",
    "solve claims.toml --capital 0 50000",
    "simulate exponential.toml --capital 0 --horizon 5 --paths 1000 --seed 1",
    "gerber-shiu exponential.toml --capital 3 --discount 0.03 --penalty deficit",
    "dividends exponential.toml --capital 3 --barrier 20 --discount 0.03",
    "best-share lognormal.toml --capital 10",
    "sweep exponential.toml --vary loading=0.1,0.5 --capital 10 --jobs 1",
    "converge exponential.toml --points 100 200",
    "converge exponential.toml --budget",
    "compare exponential.toml",
    "best-strategy exponential_share.toml --capital 10",
    "fit claims.toml",
    "bootstrap claims.toml --capital 50000 --resamples 20 --seed 1 --jobs 1",
]
ANSWERS = ("ruin", "value", "target_capital", "converged")


def signatures():
    """Every public name, and every argument with its place, or with None if it is given by keyword only."""
    for name in ide_fd.__all__:
        yield name, True
        with contextlib.suppress(ValueError, TypeError):
            for place, argument in enumerate(inspect.signature(getattr(ide_fd, name)).parameters.values()):
                default = argument.default if isinstance(argument.default, int | float | str) else None
                if not argument.name.startswith("_"):
                    yield (
                        f"{name}({argument.name})",
                        [None if argument.kind == argument.KEYWORD_ONLY else place, default],
                    )


def models():
    for file in sorted(Path().glob("*.toml")):
        yield file.name, ide_fd.solve(ide_fd.load_model(file)).ruin(CAPITAL).tolist()
    for file in sorted(Path().glob("*.pickle")):
        yield file.name, ide_fd.solve(pickle.loads(file.read_bytes())).ruin(CAPITAL).tolist()


def attributes():
    model = ide_fd.load_model("exponential_share.toml")
    results = {
        "solve": ide_fd.solve(model),
        "solve_ide": ide_fd.solve_ide(ide_fd.Equation(d1=1, d0=1, left=ide_fd.Dirichlet(1))),
        "gerber_shiu": ide_fd.gerber_shiu(model, 0.03),
        "dividends": ide_fd.dividends(model, 10, 0.2),
        "best_share": ide_fd.best_share(model, 10),
        "best_strategy": ide_fd.best_strategy(model),
        "fit": ide_fd.fit(np.arange(1.0, 40) ** 1.5, ["expon", "gamma"]),
        "simulate": ide_fd.simulate(model, [1], 1000, 1, 1),
        "convergence": ide_fd.convergence(model, "fd", 4, [100, 200]),
        "error_budget": ide_fd.error_budget(model),
        "compare": ide_fd.compare(model),
        "sweep": ide_fd.sweep(model, {"investment.share": [0.2, 0.4]}, [0, 10]),
        "discretize": ide_fd.discretize(model),
    }
    for call, result in results.items():
        yield from ((f"{call}().{name}", True) for name in dir(result) if not name.startswith("_"))


def commands():
    def printed(*arguments):
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main(list(arguments))
        return text.getvalue()

    for line in COMMANDS:
        command = line.split()[0]
        yield from ((f"{command} {flag}", True) for flag in re.findall(r"--[a-z-]+", printed(command, "--help")))
        for key, value in json.loads(printed(*line.split(), "--format", "json")).items():
            yield (
                f"{line}: {key}",
                np.ravel(value).tolist()
                if key in ANSWERS and command not in ("simulate", "bootstrap", "fit")
                else True,
            )


PARTS = (signatures, models, attributes, commands)

if __name__ == "__main__":
    for file in Path().glob("*.toml"):
        file.with_suffix(".pickle").write_bytes(pickle.dumps(ide_fd.load_model(file)))
    Path("observed.json").write_text(json.dumps({part.__name__: dict(part()) for part in PARTS}, indent=0), "utf-8")
