"""One function for each command: it calls the library, and lays out the result."""

import math
import secrets
from argparse import Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

import ide_fd
from ide_fd.cli import capitals
from ide_fd.cli.cluster import dask_client
from ide_fd.cli.console import INTERRUPTED, NO_RESULT, Progress
from ide_fd.cli.ranking import ranking
from ide_fd.cli.report import Answer, Report, curves, one_panel
from ide_fd.cli.strategy import strategy
from ide_fd.core.solution import Solution
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Function
from ide_fd.output.cells import cell, money, supported, with_errors
from ide_fd.output.plots import mark_target, ruin_label, ruin_words
from ide_fd.output.ranges import up_to
from ide_fd.quantities.ruin.solution import RuinSolution
from ide_fd.risk.model import checked
from ide_fd.risk.regimes import Model, Regimes
from ide_fd.studies.outcome import FAILED
from ide_fd.studies.sweep import SweepInterrupted
from ide_fd.studies.sweep import sweep as run_sweep
from ide_fd.studies.sweep_table import check_drawable, trouble

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Rows: TypeAlias = tuple[dict[str, list[Any]], dict[str, list[str]]]


def solve(model: Model, options: Namespace, progress: Progress) -> Answer:
    if options.target:  # a probability near atol would be lost in it
        options.atol = min(options.atol, 1e-5 * options.target)
    solution = ide_fd.solve(model, options.method, options.rtol, options.atol, horizon=options.horizon)
    each = _each(model, solution)
    u = options.capital or capitals.spanning(model, _highest([own.ruin for own in each.values()]))
    data, cells = _stacked({name: _rows(u, "ruin", own.ruin(u), own.error(u)) for name, own in each.items()})
    summary = _summary(model, horizon=solution.horizon)
    if not all(own.certain_ruin for own in each.values()):
        summary += [("method", f"{solution.method}; {_accuracy(solution.converged, options)}")]
    findings, conclusions = {}, []
    for name, own in each.items():
        tail, start = own.tail, name and f"from {name}: "
        summary += [
            ("certain ruin", start + own.certain_ruin) if own.certain_ruin else ("tail", start + tail.describe())
        ]
        target, conclusion = ({}, "") if options.target is None else _target(own, options.target)
        of_tail = {"kind": tail.kind, "exponent": tail.exponent, "constant": tail.constant}
        findings[name] = {"certain_ruin": own.certain_ruin, "tail": of_tail} | target
        conclusions += [(name and f"From {name}: ") + conclusion] if conclusion else []
    about = {"method": solution.method, "converged": solution.converged, "horizon": solution.horizon}
    about |= next(iter(findings.values()))
    if isinstance(model, Regimes):  # a column would repeat the first regime's capital in the rows of the others
        about["regimes"] = findings
        data |= {key: [findings[name][key] for name in data["regime"]] for key in target}

    def draw(ax: "Axes") -> None:
        for own in each.values():
            own.plot(ax)
        if options.target is not None:
            mark_target(ax, options.target, solution.capital(options.target))

    repeated = tuple(key for key in target if key not in data)
    return Answer(Report(data, about, summary, cells, "\n".join(conclusions), repeated), one_panel(draw))


def simulate(model: Model, options: Namespace, progress: Progress) -> Answer:
    u = options.capital or capitals.spanning_ruin(model, options.horizon, least=0.01)
    seed = secrets.randbelow(10**9) if options.seed is None else options.seed
    estimate = ide_fd.simulate(model, u, options.paths, options.horizon, seed, progress)
    cells = {"capital": [cell(capital, 10) for capital in u]}
    # A standard error is a spread and not a bound: by custom it has two digits, and the estimate as many places.
    places = [max(1 - math.floor(math.log10(stderr)), 1) for stderr in estimate.stderr]
    for name in ("ruin", "stderr"):
        cells[name] = [f"{value:.{count}f}" for value, count in zip(getattr(estimate, name), places, strict=True)]
    if estimate.undecided.any():
        cells["undecided"] = list(map(str, estimate.undecided))

    def draw(ax: "Axes") -> None:
        ax.errorbar(u, estimate.ruin, 2 * estimate.stderr, fmt="o", ms=3, capsize=3, label="± 2 standard errors")
        ax.legend()

    about = {"paths": estimate.paths, "seed": seed, "horizon": options.horizon} | _start(model)
    report = Report(estimate.columns(), about, _summary(model, **about), cells)
    return Answer(
        report, one_panel(draw, ruin_label(options.horizon), f"Simulated probability of {ruin_words(options.horizon)}")
    )


def gerber_shiu(model: Model, options: Namespace, progress: Progress) -> Answer:
    penalty = (lambda surplus, deficit: deficit) if options.penalty == "deficit" else None
    value = ide_fd.gerber_shiu(model, options.discount, penalty, options.rtol, options.atol)
    u = options.capital or capitals.spanning(model, _highest(list(_each(model, value).values())))
    terms = {"discount": options.discount, "penalty": options.penalty}
    return _values(model, options, value, u, terms, "expected discounted penalty at ruin")


def dividends(model: Model, options: Namespace, progress: Progress) -> Answer:
    value = ide_fd.dividends(model, options.barrier, options.discount, options.rtol, options.atol)
    u = options.capital or up_to(options.barrier)
    terms = {"barrier": options.barrier, "discount": options.discount}
    return _values(model, options, value, u, terms, "expected present value of the dividends")


def best_share(model: Model, options: Namespace, progress: Progress) -> Answer:
    if (model := checked(model)).investment is None:
        raise ModelError(
            f"{options.model}: the model has no investment, so it has no share to choose: "
            "add an [investment] table with mean_return and volatility"
        )
    u, bounds = options.capital or capitals.three(model, options.horizon), tuple(options.bounds)
    found = []
    for capital in u:
        found.append(ide_fd.best_share(model, capital, bounds, options.rtol, options.atol, horizon=options.horizon))
        progress(len(found), len(u))
    shares, converged = [best.share for best in found], all(best.converged for best in found)
    data, cells = _rows(u, "ruin", [best.ruin for best in found], [best.error for best in found])
    data = {"capital": u, "share": shares} | data
    # ψ is flat at its minimum, so the share has half the digits of ψ.
    places = min(max(round(-math.log10(options.rtol or 1e-6) / 2), 1), 5)
    cells = {"capital": cells["capital"], "share": [f"{share:.{places}f}" for share in shares]} | cells
    summary = _summary(model, horizon=options.horizon, shares=f"from {bounds[0]:g} to {bounds[1]:g}")
    summary.append(("accuracy", _accuracy(converged, options)))
    report = Report(data, {"bounds": bounds, "horizon": options.horizon, "converged": converged}, summary, cells)
    title = _title(
        "the share that makes ruin least likely", shares=f"from {bounds[0]:g} to {bounds[1]:g}", horizon=options.horizon
    )
    # No line: between two capitals the best share can be far from straight.
    return Answer(report, one_panel(lambda ax: ax.plot(u, shares, "o"), "best share in the risky asset", title))


def best_strategy(model: Model, options: Namespace, progress: Progress) -> Answer:
    return strategy(checked(model), options)


def sweep(model: Model, options: Namespace, progress: Progress) -> Answer:
    parameters = dict(options.vary)
    if len(parameters) < len(options.vary):
        raise ModelError("--vary names a parameter twice: list all its values at once, as in premium=1.1,1.2")
    if options.plot:
        check_drawable(len(parameters))
    u = options.capital or (capitals.three(model, options.horizon) if options.target is None else None)
    settings = _given(options, "jobs", "method", "rtol", "atol", "horizon", "target")
    with dask_client(options.scheduler) as executor:
        try:
            table = run_sweep(model, parameters, u, executor, progress=progress, **settings)
        except SweepInterrupted as stop:
            message = f"interrupted: {stop}; their rows are in {options.output or 'the output'}"
            return Answer(stop.table, stop.table.figure, INTERRUPTED, message)
    failures = trouble(table, FAILED, "failed")
    if (table.status == FAILED).all():
        return Answer(table, table.figure, NO_RESULT, f"error: {failures}")
    return Answer(table, table.figure, message=failures and f"warning: {failures}")


def fit(model: Model, options: Namespace, progress: Progress) -> Answer:
    return ranking(checked(model), options, progress)


def bootstrap(model: Model, options: Namespace, progress: Progress) -> Answer:
    u = options.capital or capitals.spanning_ruin(model, options.horizon, least=min(options.target or 1, 1e-3))
    settings = _given(options, "resamples", "seed", "target", "horizon", "level", "jobs")
    with dask_client(options.scheduler) as executor:
        spread = ide_fd.bootstrap(model, u, executor=executor, progress=progress, **settings)
    return Answer(spread, spread.figure)


def converge(model: Model, options: Namespace, progress: Progress) -> Answer:
    settings = _given(options, "map", "quadrature", "cut", "order", "points", "horizon")
    if options.cut:
        settings["cut"] = options.cut[0] if len(options.cut) == 1 else tuple(options.cut)
    if not options.budget:
        study = ide_fd.convergence(model, options.method, progress=progress, **settings)
        return Answer(study, study.figure)
    if options.horizon is not None:
        raise ModelError("--budget has no part for the steps in time: leave out --horizon, or --budget")
    if options.method != "fd" or len(options.order or ()) > 1 or len(options.points or ()) > 1:
        raise ModelError("--budget studies one grid of finite differences: give one --order, one --points, no --method")
    settings |= {name: values[0] for name, values in _given(options, "order", "points").items()}
    budget = ide_fd.error_budget(model, **settings)
    return Answer(budget, one_panel(budget.plot))


def compare(model: Model, options: Namespace, progress: Progress) -> Answer:
    study = ide_fd.compare(model, progress=progress, horizon=options.horizon)
    return Answer(study, study.figure)


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    """The options that the user set. The others keep the library's defaults."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _start(model: Model) -> dict[str, str]:
    return {"start": next(iter(model.regimes))} if isinstance(model, Regimes) else {}


def _each(model: Model, solution: Any) -> dict[str, Any]:
    """The solution from each regime. A model with none has one, with an empty name."""
    return {name: solution[name] for name in model.regimes} if isinstance(model, Regimes) else {"": solution}


def _highest(functions: list[Function]) -> Function:
    """A curve that spans all that do not stay flat."""
    return lambda u: np.max([(y := function(u)) - y[-1] * bool(functions[1:]) for function in functions], axis=0)


def _stacked(tables: dict[str, Rows]) -> Rows:
    """The rows from each regime, one below the other."""
    if "" in tables:
        return tables[""]
    names = [name for name, (data, _) in tables.items() for _ in data["capital"]]
    data, cells = (
        {"regime": names} | {key: [entry for part in parts for entry in part[key]] for key in parts[0]}
        for parts in zip(*tables.values(), strict=True)
    )
    return data, cells


def _rows(capital: list[float], name: str, values: Iterable[float], errors: Iterable[float]) -> Rows:
    """Columns for programs, and for readers."""
    data = {"capital": capital, name: list(map(float, values)), "error": list(map(float, errors))}
    return data, with_errors(data)


def _values(
    model: Model, options: Namespace, value: Solution, u: list[float], terms: dict[str, object], label: str
) -> Answer:
    each = _each(model, value)
    data, cells = _stacked({name: _rows(u, "value", own(u), own.error(u)) for name, own in each.items()})
    summary = [*_summary(model, **terms), ("value", label), ("accuracy", _accuracy(value.converged, options))]
    report = Report(data, terms | {"converged": value.converged}, summary, cells)
    return Answer(report, curves(each, u, label, _title(label, **terms)))


def _title(subject: str, **terms: object) -> str:
    texts = {name: money(term, 10) if isinstance(term, float) else term for name, term in terms.items()}
    return f"{subject.capitalize()}\n" + ", ".join(
        f"{name}: {text}" for name, text in texts.items() if text is not None
    )


def _summary(model: Model, **terms: object) -> list[tuple[str, str]]:
    return [*model.describe(), *((name, cell(term, 10)) for name, term in terms.items() if term is not None)]


def _accuracy(converged: bool, options: Namespace) -> str:
    return f"{'within' if converged else 'NOT within'} the tolerance (rtol {options.rtol:g}, atol {options.atol:g})"


def _target(solution: RuinSolution, target: float) -> tuple[dict[str, object], str]:
    """The capital for a target: as facts, and as a sentence with no more digits than the error of ψ supports."""
    capital = solution.capital(target)
    facts: dict[str, object] = {"target": target, "target_capital": capital}
    if math.isinf(capital):
        return facts, f"No finite capital brings the probability of ruin down to {target:g}."
    error = solution._capital_error(target, capital)
    return facts, f"The least capital with a probability of ruin of at most {target:g} is {supported(capital, error)}."
