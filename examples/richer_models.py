"""The probability of ruin with regimes, with renewal arrivals and with a premium that steps."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import ide_fd

size = stats.expon()
claims, u = ide_fd.Jumps(rate=1, size=size), np.linspace(0, 30, 601)
figure = Figure(figsize=(11, 3.8), layout="constrained")
left, middle, right = figure.subplots(1, 3, sharey=True)

good, bad = ide_fd.RiskModel(1.5, claims), ide_fd.RiskModel(1.5, ide_fd.Jumps(rate=2, size=stats.expon(scale=1.5)))
solution = ide_fd.solve(ide_fd.Regimes({"good": good, "bad": bad}, {"good": {"bad": 0.1}, "bad": {"good": 0.9}}))
for name in ("bad", "good"):
    left.semilogy(u, solution[name].ruin(u), label=f"from the {name} regime")
left.semilogy(u, ide_fd.solve(good).ruin(u), "k--", lw=1, label="the good regime for ever")
left.set(title="Regimes", ylabel="probability of ruin ψ(u)", ylim=(1e-3, 1))

for label, waiting in {
    "clustered: gamma waits, shape 0.5": stats.gamma(0.5, scale=2),
    "regular: Erlang waits, shape 2": stats.gamma(2, scale=0.5),
    "one claim in each unit of time": [1],
}.items():
    model = ide_fd.RiskModel(1.1, ide_fd.Jumps(waiting=waiting, size=size))
    middle.semilogy(u, ide_fd.solve(model).ruin(u), label=label)
middle.semilogy(u, ide_fd.solve(ide_fd.RiskModel(1.1, claims)).ruin(u), "k--", lw=1, label="Poisson arrivals")
middle.set(title="Renewal arrivals, with a mean wait of 1")

right.semilogy(u, ide_fd.solve(ide_fd.RiskModel(1.1, claims)).ruin(u), "k:", lw=1, label="1.1 throughout")
right.semilogy(u, ide_fd.solve(ide_fd.RiskModel({0: 1.5, 10: 1.1}, claims)).ruin(u), label="1.5, and 1.1 from 10")
right.semilogy(u, ide_fd.solve(good).ruin(u), "k--", lw=1, label="1.5 throughout")
right.set(title="A premium that steps")

for ax in (left, middle, right):
    ax.set(xlabel="initial capital u", xlim=(0, 30))
    ax.legend(loc="best", fontsize="small")
figure.savefig("richer-models.png")
