"""The share in the risky asset that makes ruin least likely, against the capital, in the model of the Heun solution."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import ide_fd


def model(share: float) -> ide_fd.RiskModel:
    market = ide_fd.Investment(mean_return=0.15, volatility=0.4, share=share, risk_free=0.05)
    return ide_fd.RiskModel(premium=0.5, claims=ide_fd.Jumps(rate=1, size=stats.expon()), investment=market)


capitals = np.linspace(0, 30, 21)
best = [ide_fd.best_share(model(1), capital) for capital in capitals]

figure = Figure(figsize=(9, 3.8), layout="constrained")
figure.suptitle("Exponential claims with λ = 1, μ = 1, c = 0.5; the market has r = 0.05, a = 0.15, σ = 0.4")
left, right = figure.subplots(1, 2)
left.plot(capitals, [each.share for each in best], "k.-")
left.set(xlabel="initial capital u", ylabel="best constant share", ylim=(0, 1))
for share in (0.2, 0.4, 0.9):
    right.semilogy(capitals, ide_fd.solve(model(share)).ruin(capitals), label=f"share {share}")
right.semilogy(capitals, [each.ruin for each in best], "k.", label="the best share")
right.set(xlabel="initial capital u", ylabel="probability of ruin ψ(u)")
right.legend()
figure.savefig("best-share.png")
