"""Figures 1–2 of Promyslov, Romanov and Yurieva, "Exact solution of the ruin problem in the Cramér–Lundberg model with
proportional investment"."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import ide_fd

CLAIMS = ide_fd.Jumps(rate=1, size=stats.expon())
PANELS = [  # the title, the capitals, their scale, and the least probability
    ("Detail: the curves cross", np.linspace(0, 15, 301), "linear", 0.05),
    ("Fig. 1: semi-logarithmic", np.linspace(0, 100, 301), "linear", 1e-12),
    ("Fig. 2: log-log", np.geomspace(1, 1e4, 301), "log", 1e-20),
]

figure = Figure(figsize=(11, 4), layout="constrained")
figure.suptitle("Exponential claims with λ = 1, μ = 1, c = 0.5; the market has r = 0.05, a = 0.15, σ = 0.4")
axes = figure.subplots(1, 3)
for share in (0.2, 0.4, 0.9):
    model = ide_fd.RiskModel(0.5, CLAIMS, investment=ide_fd.Investment(0.15, 0.4, share, risk_free=0.05))
    direct, heun = ide_fd.solve(model, atol=1e-30), ide_fd.solve(model, method="ode")
    for ax, (_title, u, _scale, _least) in zip(axes, PANELS, strict=True):
        ax.plot(u, direct.ruin(u), label=f"κ = {share}, γ − 1 = {direct.tail.exponent:.3f}")
        ax.plot(u[::20], heun.ruin(u[::20]), "k.", label="ODE (Heun) solution" if share == 0.9 else None)
for ax, (title, _u, scale, least) in zip(axes, PANELS, strict=True):
    ax.set(title=title, xlabel="initial capital u", ylabel="probability of ruin ψ(u)", xscale=scale, yscale="log")
    ax.set_ylim(least, least**-0.04)
axes[0].legend(loc="lower left")
figure.savefig("paper-heun-solution.png", dpi=90)
