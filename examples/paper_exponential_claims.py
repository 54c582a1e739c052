"""Figures 1–5 of Belkina, Konyukhova and Kurochkin, "Singular problems for integro-differential equations in dynamic
insurance models"."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import ide_fd

CLAIMS = ide_fd.Jumps(rate=0.09, size=stats.expon())
FIGURES = [  # the title, the premium c, the last capital, and each curve's return a and volatility b
    ("Fig. 1: positive loading", 0.1, 40, [(0.0, 0.0), (0.02, 0.1)]),
    ("Fig. 2: negative loading", 0.02, 15, [(0.02, 0.1), (0.1, 0.1)]),
    ("Fig. 3: bank account", 0.02, 15, [(0.02, 0.0), (0.1, 0.0)]),
    ("Fig. 4: bank account", 0, 15, [(0.02, 0.0), (0.1, 0.0)]),
    ("Fig. 5: capital stock", 0, 15, [(0.02, 0.1), (0.1, 0.1)]),
]

figure = Figure(figsize=(11, 6.5), layout="constrained")
figure.suptitle("Exponential claims with the rate λ = 0.09 and the mean m = 1")
for place, (title, premium, end, portfolios) in enumerate(FIGURES, start=1):
    ax = figure.add_subplot(2, 3, place)
    u = np.linspace(0, end, 301)
    for a, b in portfolios:
        model = ide_fd.RiskModel(premium, CLAIMS, investment=ide_fd.Investment(a, b))
        ax.plot(u, ide_fd.solve(model).survival(u), label=f"a = {a:g}, b = {b:g}")
        (dots,) = ax.plot(u[::20], ide_fd.solve(model, method="ode").survival(u[::20]), "k.")
    dots.set_label("ODE solution")
    ax.set(title=f"{title}, c = {premium}", xlabel="initial capital u", ylabel="probability of survival φ(u)")
    ax.set_ylim(-0.03, 1.03)
    ax.legend(loc="lower right")
figure.savefig("paper-exponential-claims.png", dpi=90)
