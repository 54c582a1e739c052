"""The barrier that makes the dividends worth most, for lognormal claims, with and without investment."""

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize, stats

import ide_fd

CAPITAL, DISCOUNT = 2, 0.05
CLAIMS = ide_fd.Jumps(rate=1, size=stats.lognorm(s=1, scale=0.6))


def loss(barrier: float, model: ide_fd.RiskModel) -> float:
    return -ide_fd.dividends(model, barrier, DISCOUNT)(CAPITAL)


figure = Figure(figsize=(6.4, 4), layout="constrained")
ax = figure.subplots()
barriers = np.linspace(0.25, 20, 41)
for label, investment in {"No investment": None, "Return 0.03, volatility 0.1": ide_fd.Investment(0.03, 0.1)}.items():
    model = ide_fd.RiskModel(premium=1.6, claims=CLAIMS, investment=investment)
    losses = np.array([loss(barrier, model) for barrier in barriers])
    # The value may have a second peak at a barrier of 0, so scan before closing in.
    near = barriers[np.clip(losses.argmin() + np.array([-1, 1]), 0, len(barriers) - 1)]
    best = optimize.minimize_scalar(loss, bounds=near, args=(model,))
    print(f"{label}: the best barrier is {best.x:.2f}, worth {-best.fun:.4f}")
    ax.plot(barriers, -losses, label=f"{label}: best at {best.x:.2f}")
    ax.plot(best.x, -best.fun, "k.")
ax.set(xlabel="barrier B", ylabel=f"value of the dividends from the capital {CAPITAL}")
ax.set_title(f"Lognormal claims, premium 1.6, discount {DISCOUNT}")
ax.legend()
figure.savefig("best-barrier.png")
