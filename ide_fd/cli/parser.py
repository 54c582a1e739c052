"""The commands and their options. Each command is run by the function of its name in `commands`."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from ide_fd import __version__
from ide_fd.cli.console import print_result
from ide_fd.cli.values import amount, finite, output, probability, real, variation, whole
from ide_fd.errors import ModelError


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # an abbreviation would break when an option is added
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")  # argparse takes -1e-3 for an option

    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message.removeprefix('argument ')} (see {self.prog} --help)")

    def print_help(self, file: object = None) -> None:
        print_result(self.format_help())


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print_result(f"ide-fd {__version__}\n")
        parser.exit()


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    main = _Parser(
        prog="ide-fd",
        description="Ruin probabilities for any claim law, by direct solution of their integro-differential equations.",
        epilog="Example: ide-fd solve model.toml --capital 0 10 100 --target 0.005",
    )
    main.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = main.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary, add_options in (
        ("solve", "the probability of ruin, and the capital for a target", _solve),
        ("simulate", "the probability of ruin, from simulated paths", _simulate),
        ("gerber-shiu", "the expected discounted penalty at ruin", _gerber_shiu),
        ("dividends", "the expected present value of the dividends above a barrier", _dividends),
        ("best-share", "the share in the risky asset that makes ruin least likely", _best_share),
        ("best-strategy", "the share at each capital that makes ultimate ruin least likely", _best_strategy),
        ("sweep", "the probability of ruin over a grid of parameters", _sweep),
        ("fit", "laws fitted to the observed claims, ranked, with the capital under each", _fit),
        ("bootstrap", "the sampling error of the probability of ruin, and of the capital", _bootstrap),
        ("converge", "the error and the observed order on a ladder of grids", _converge),
        ("compare", "every method that applies, side by side", _horizon),
    ):
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        command.add_argument("model", metavar="MODEL", help="a TOML or JSON model file")
        add_options(command)
        results = command.add_argument_group("results")
        results.add_argument(
            "--format", choices=("table", "csv", "json"), help="default: table, or as the name of --output ends"
        )
        results.add_argument("--output", type=output, metavar="FILE", help="write there, not to standard output")
        results.add_argument("--plot", metavar="FILE", help="also draw a picture, such as ruin.png, .svg or .pdf")
    return main


def _solve(command: argparse.ArgumentParser) -> None:
    _capital(command)
    _target(command)
    _horizon(command)
    _method(command)
    _tolerance(command)


def _simulate(command: argparse.ArgumentParser) -> None:
    _capital(command)
    _horizon(command)
    command.add_argument("--paths", type=whole, default=100_000, metavar="N", help="default: 100000")
    _seed(command)


def _gerber_shiu(command: argparse.ArgumentParser) -> None:
    _capital(command, kind=amount)
    command.add_argument("--discount", type=real, default=0.0, metavar="D", help="the force of interest (default: 0)")
    command.add_argument("--penalty", choices=("1", "deficit"), default="1", help="what ruin costs (default: 1)")
    _tolerance(command)


def _dividends(command: argparse.ArgumentParser) -> None:
    command.add_argument("--barrier", type=real, required=True, metavar="B", help="all surplus above it is paid out")
    command.add_argument("--discount", type=real, required=True, metavar="D", help="the force of interest")
    _capital(command, "round values up to the barrier", amount)
    _tolerance(command)


def _best_share(command: argparse.ArgumentParser) -> None:
    _capital(command, "three round values", amount)
    _bounds(command)
    _horizon(command)
    _tolerance(command)


def _best_strategy(command: argparse.ArgumentParser) -> None:
    _capital(command, kind=amount)
    _bounds(command)
    _tolerance(command)


def _sweep(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--vary",
        type=variation,
        action="extend",
        nargs="+",
        required=True,
        metavar="PATH=VALUES",
        help="as investment.share=0.1:1:10 (start:stop:count) or horizon=1,2,5; repeat it for a grid",
    )
    _capital(command, "three round values, or 0 with --target")
    _target(command)
    _workers(command)
    _horizon(command)
    _method(command)
    _tolerance(command)


def _fit(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--families", action="extend", nargs="+", metavar="NAME", help="of scipy.stats (default: eleven usual ones)"
    )
    command.add_argument(
        "--above", type=amount, metavar="T", help="fit only the amounts above T (default: the model's)"
    )
    command.add_argument("--censored", type=real, metavar="L", help="the policy limit (default: the model's)")
    command.add_argument(
        "--target", type=probability, default=0.005, metavar="P", help="the ruin probability (default: 0.005)"
    )
    _horizon(command)


def _bootstrap(command: argparse.ArgumentParser) -> None:
    _capital(command)
    _target(command)
    _horizon(command)
    command.add_argument("--resamples", type=whole, default=200, metavar="N", help="default: 200")
    command.add_argument("--level", type=probability, default=0.9, metavar="P", help="of the interval (default: 0.9)")
    _seed(command)
    _workers(command)


def _converge(command: argparse.ArgumentParser) -> None:
    command.add_argument("--method", choices=("fd", "volterra"), default="fd", help="default: fd")
    command.add_argument(
        "--order", type=whole, action="extend", nargs="+", metavar="K", help="even, from 2 to 12 (default: 4)"
    )
    command.add_argument(
        "--points", type=whole, action="extend", nargs="+", metavar="N", help="the sizes (default: 100 200 400)"
    )
    command.add_argument("--map", choices=("fitted", "algebraic", "uniform"), help="of the grid (default: fitted)")
    command.add_argument("--quadrature", type=whole, metavar="N", help="Gauss points in each cell (default: 6)")
    command.add_argument("--cut", type=real, nargs="+", metavar="U", help="the last node, or the first and the last")
    command.add_argument("--budget", action="store_true", help="split the error of one grid into its sources")
    _horizon(command)


def _capital(
    command: argparse.ArgumentParser,
    default: str = "round values that span the curve",
    kind: Callable[[str], float] = finite,
) -> None:
    command.add_argument(
        "--capital", type=kind, action="extend", nargs="+", metavar="U", help=f"initial capitals (default: {default})"
    )


def _bounds(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--bounds", type=real, nargs=2, default=(0.0, 1.0), metavar=("LOW", "HIGH"), help="of the share (default: 0 1)"
    )


def _target(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--target", type=probability, metavar="P", help="also find the least capital with a ruin probability of P"
    )


def _seed(command: argparse.ArgumentParser) -> None:
    command.add_argument("--seed", type=whole, metavar="N", help="default: a new one, which is printed")


def _workers(command: argparse.ArgumentParser) -> None:
    workers = command.add_mutually_exclusive_group()
    workers.add_argument("--jobs", type=whole, metavar="N", help="use N local processes")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="use the Dask cluster there")


def _horizon(command: argparse.ArgumentParser) -> None:
    command.add_argument("--horizon", type=real, metavar="T", help="count ruin by time T only (default: for ever)")


def _method(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--method", choices=("auto", "fd", "volterra", "lattice", "ode"), default="auto", help="default: auto"
    )


def _tolerance(command: argparse.ArgumentParser) -> None:
    command.add_argument("--rtol", type=real, default=1e-6, metavar="R", help="relative tolerance (default: 1e-6)")
    command.add_argument("--atol", type=real, default=1e-10, metavar="A", help="absolute tolerance (default: 1e-10)")
