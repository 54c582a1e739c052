"""The tails in Promyslov, "Existence of a classical solution to the integro-differential equation arising in the
Cramér–Lundberg non-life insurance model with proportional investment". The paper has no figures, so the parameters are
chosen here."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import ide_fd

INVESTMENT = ide_fd.Investment(mean_return=0.08, volatility=0.2)  # γ = 4
SIZES = {  # each has the mean 1
    "Pareto, index 1.5: the claims' tail": stats.lomax(1.5, scale=0.5),
    "Pareto, index 3: the border": stats.lomax(3, scale=2),
    "Pareto, index 5: the investment's tail": stats.lomax(5, scale=4),
    "exponential: the investment's tail": stats.expon(),
}

figure = Figure(figsize=(11, 4.8), layout="constrained")
figure.suptitle("Claims with the rate λ = 1 and the mean 1; c = 1.2, a = 0.08, σ = 0.2, κ = 1, so γ = 4")
plain, scaled = figure.subplots(1, 2)
u = np.geomspace(1, 1e7, 281)
for name, size in SIZES.items():
    model = ide_fd.RiskModel(1.2, ide_fd.Jumps(1, size), investment=INVESTMENT)
    solution = ide_fd.solve(model, atol=1e-26)
    for ax, factor in ((plain, 1), (scaled, u**3)):
        ax.loglog(u, factor * solution.ruin(u), label=name)
        (dashes,) = ax.loglog(u[40:], (factor * solution.tail.asymptote(u))[40:], "k--", lw=0.8)
dashes.set_label("asymptote")

ruin = ide_fd.solve(model, method="ode").ruin(u[::20])  # only the last law has an ODE
plain.plot(u[::20], ruin, "k.")
scaled.plot(u[::20], u[::20] ** 3 * ruin, "k.", label="ODE solution")
plain.set(title="The heavier tail wins", xlabel="initial capital u", ylabel="probability of ruin ψ(u)")
scaled.set(title="On the border, u³ψ grows like log u", xlabel="initial capital u", ylabel="u³ ψ(u)", ylim=(1, 1e4))
figure.legend(*scaled.get_legend_handles_labels(), loc="outside lower center", ncols=3)
figure.savefig("paper-general-claims.png", dpi=90)
