"""Figures 1–2 of Belkina, Konyukhova and Slavko, "Survival probability in the life annuity insurance model with
stochastic return on investments"."""

import math

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import ide_fd

GAINS = ide_fd.Jumps(rate=1, size=stats.expon(scale=2))
PANELS = [  # the title, the rate c of the annuities, the last capital, and each curve's variance σ² (0: no investment)
    ("Fig. 1: negative loading", 4, 30, [0.23]),
    ("Fig. 1: the same, further out", 4, 1000, [0.23]),
    ("Fig. 2: positive loading", 1.8, 100, [0.22, 0.0]),
]

figure = Figure(figsize=(11, 4), layout="constrained")
figure.suptitle("Life annuities, with exponential gains of the rate λ = 1 and the mean m = 2")
for ax, (title, annuity, end, variances) in zip(figure.subplots(1, 3), PANELS, strict=True):
    u = np.linspace(0, end, 301)
    for variance in variances:
        investment = ide_fd.Investment(0.2, math.sqrt(variance)) if variance else None
        model = ide_fd.RiskModel(-annuity, gains=GAINS, investment=investment)
        ax.plot(u, ide_fd.solve(model).survival(u), label=f"μ = 0.2, σ² = {variance}" if variance else "no investment")
        (dots,) = ax.plot(u[::20], ide_fd.solve(model, method="ode").survival(u[::20]), "k.")
    dots.set_label("ODE solution")
    ax.set(title=f"{title}, c = {annuity}", xlabel="initial capital u", ylabel="probability of survival φ(u)")
    ax.legend(loc="lower right")
figure.savefig("paper-annuities.png", dpi=90)
