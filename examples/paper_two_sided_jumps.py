"""Survival across the admissible shares of Belkina and Ogareva, "Risky investments and survival probability in the
insurance model with two-sided jumps". The paper has no figures, so the parameters are chosen here."""

import math

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import ide_fd

CLAIMS, GAINS = ide_fd.Jumps(rate=1, size=stats.expon()), ide_fd.Jumps(rate=0.5, size=stats.expon(scale=2))
RETURN, VOLATILITY, RISK_FREE = 0.1, 0.4, 0.04
CAPITALS = [1, 5, 20]

sharpe = (RETURN - RISK_FREE) / VOLATILITY
low, high = ((sharpe + sign * math.sqrt(sharpe**2 + 2 * RISK_FREE)) / VOLATILITY for sign in (-1, 1))
shares = low + (high - low) * np.sin(np.linspace(0.02, np.pi / 2 - 0.02, 31)) ** 2  # closer where φ is steep

figure = Figure(figsize=(11, 4.4), layout="constrained")
figure.suptitle(
    f"Claims with λ = 1, m = 1; gains with λ₁ = 0.5, n = 2; μ = {RETURN}, σ = {VOLATILITY}, r = {RISK_FREE}"
)
for ax, premium in zip(figure.subplots(1, 2), (0.3, -0.3), strict=True):
    investments = [ide_fd.Investment(RETURN, VOLATILITY, share, RISK_FREE) for share in shares]
    models = [ide_fd.RiskModel(premium, CLAIMS, GAINS, investment) for investment in investments]
    direct = [ide_fd.solve(model).survival(CAPITALS) for model in models]
    ode = [ide_fd.solve(model, method="ode").survival(CAPITALS) for model in models[3::6]]
    ax.plot(shares, direct, label=[f"u = {u}" for u in CAPITALS])
    ax.plot(shares[3::6], ode, "k.")[0].set_label("ODE solution")
    ax.axvspan(low - 0.2, low, color="0.9", label=f"certain ruin outside ({low:.3f}, {high:.3f})")
    ax.axvspan(high, high + 0.2, color="0.9")
    ax.set(title=f"c = {premium}", xlabel="share α in the risky asset", ylabel="probability of survival φ(u)")
    ax.set(xlim=(low - 0.2, high + 0.2), ylim=(0, 1.02))
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
figure.savefig("paper-two-sided-jumps.png", dpi=90)
