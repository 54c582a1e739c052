"""The command `fit`: the ranking of the laws, with the capital under each."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ide_fd.cli.console import NO_RESULT, Progress
from ide_fd.cli.report import Answer, Report
from ide_fd.core.tolerance import Tolerance
from ide_fd.errors import AccuracyWarning, ModelError, warn
from ide_fd.output.cells import cell, plain_money
from ide_fd.output.plots import ruin_words
from ide_fd.quantities.ruin.solve import checked_horizon
from ide_fd.risk.laws.fitted import Observations
from ide_fd.risk.laws.observed import Observed, observations, observed_parts, sample_of, with_observed
from ide_fd.risk.laws.sizes import as_law
from ide_fd.risk.model import Jumps, RiskModel
from ide_fd.risk.premium import Steps, premium_words
from ide_fd.studies.outcome import INACCURATE, Outcome, Question

TOLERANCE = Tolerance(1e-4, 1e-8)  # the laws differ in the first digit of the capital, and four are shown
DIGITS = 4


def ranking(model: RiskModel, options: Namespace, progress: Progress) -> Answer:
    from ide_fd.studies.fits import ranked  # the other commands need not wait for it

    claims, part = _observed_claims(model, options.model)
    given = observations(part)
    above, censored = (given.above if options.above is None else options.above), options.censored
    data = Observations.checked(given.sample, above, given.limits if censored is None else censored)
    question = Question(np.zeros(1), options.target, checked_horizon(options.horizon), TOLERANCE)
    fits = ranked(data, options.families)

    def with_law(law: Observed) -> RiskModel:
        size = with_observed(claims.size, lambda other: law if other is part else other)
        return replace(model, claims=replace(claims, size=size), loading=None)

    laws: dict[str, Observed] = {**{name: fits[name] for name in fits}, "sample": data.sample}
    outcomes: dict[str, Outcome] = {}
    for name, law in laws.items():
        outcomes[name] = question.put_to(partial(with_law, law))
        if outcomes[name].status == INACCURATE:
            warn(f"the capital under {name} may miss the tolerance: {outcomes[name].reason}", AccuracyWarning)
        progress(len(outcomes), len(laws))

    columns, cells = fits.columns(), fits._cells()
    mean = as_law(data.sample).mean
    _add_row(columns, None, family="sample", mean=mean, parameters="", reason="")
    _add_row(cells, "", family="sample", mean=cell(mean, 5))
    found = [outcomes.get(name, Outcome("", "")) for name in columns["family"]]
    columns["target_capital"] = [outcome.target_capital for outcome in found]
    columns["reason"] = [own or outcome.reason for own, outcome in zip(columns["reason"], found, strict=True)]
    cells["capital"] = [plain_money(outcome.target_capital, outcome.target_error, DIGITS) for outcome in found]
    cells["parameters"] = cells.pop("parameters")  # words come last

    premium = dict(model.premium) if isinstance(model.premium, Steps) else model.premium
    about = fits.facts() | {"premium": premium, "target": options.target, "horizon": question.horizon}
    about["converged"] = all(outcome.status != INACCURATE for outcome in found)
    notes = "\n".join(f"{name}: {outcome.reason}" for name, outcome in outcomes.items() if outcome.reason)
    report = Report(columns, about, _summary(model, about), cells, notes)
    return Answer(report, fits.figure, *(() if about["best"] else (NO_RESULT, "error: no family fits these amounts")))


def _observed_claims(model: RiskModel, path: str) -> tuple[Jumps, Observed]:
    parts = observed_parts(model.claims.size) if model.claims else []
    parts = [part for part in parts if sample_of(part)._source] or parts
    if model.claims is None or not parts:
        raise ModelError(f'{path}: the claims have no observed amounts to fit: give size = {{ file = "claims.csv" }}')
    if len(parts) > 1:
        raise ModelError(f"{path}: the claims mix {len(parts)} sets of amounts: fit each in a model of its own")
    return model.claims, parts[0]


def _add_row(columns: dict[str, list[Any]], blank: object, **entries: object) -> None:
    for name, column in columns.items():
        column.append(entries.get(name, blank))


def _summary(model: RiskModel, about: dict[str, Any]) -> list[tuple[str, str]]:
    fitted = f"{about['fitted_to']:,} amounts" + (f" above {about['above']:.10g}" if about["above"] else "")
    fitted += f", of which {about['censored']:,} are censored" if about["censored"] else ""
    when = ruin_words(about["horizon"])
    premium = premium_words(model.premium)
    capital = f"for a probability of {about['target']:g} of {when}, at the premium {premium} under every law"
    return [*model.describe(), ("fitted to", fitted), ("capital", capital)]
