"""The command `best-strategy`."""

from argparse import Namespace
from typing import TYPE_CHECKING

import numpy as np

import ide_fd
from ide_fd.cli import capitals
from ide_fd.cli.report import Answer, Report
from ide_fd.errors import ModelError
from ide_fd.output.plots import new_figure
from ide_fd.quantities.strategy.picture import two_panels
from ide_fd.risk.model import RiskModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def strategy(model: RiskModel, options: Namespace) -> Answer:
    if model.investment is None:
        raise ModelError(
            f"{options.model}: the model has no investment, so it has no share to choose: "
            "add an [investment] table with mean_return and volatility"
        )
    plan = ide_fd.best_strategy(model, tuple(options.bounds), options.rtol, options.atol)
    u = np.array(options.capital or capitals.spanning(model, plan.ruin))
    about = {"bounds": plan.bounds, "converged": plan.converged, "certain_ruin": plan.certain_ruin}
    summary = [*model.describe(), ("shares", "from {:g} to {:g}, in place of the model's own".format(*plan.bounds))]
    if plan.certain_ruin:
        summary.append(("certain ruin", plan.certain_ruin))
    else:
        within = "within" if plan.converged else "NOT within"
        summary.append(("accuracy", f"{within} the tolerance (rtol {options.rtol:g}, atol {options.atol:g})"))

    def figure() -> "Figure":
        plan._draw(two_panels(drawn := new_figure()))
        return drawn

    data = {name: column.tolist() for name, column in plan._columns(u).items()}
    return Answer(Report(data, about, summary, plan._cells(u)), figure)
