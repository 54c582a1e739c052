"""The first policy, and the step from the ψ of one policy to a better one."""

import math
from dataclasses import replace

import numpy as np

from ide_fd.core.curve import Curve
from ide_fd.core.result import GridCurve
from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.strategy.bend import Bend, derivatives
from ide_fd.quantities.strategy.market import Market
from ide_fd.quantities.strategy.policy import Policy

# The first policy. These affect the time, never the accuracy.
MOMENT_STEP, MOMENT_RANGE = 0.1, (-12, 2)  # in the log of an amount over the ninth decile
STEEPEST_TAIL = 10.0  # the slope that stands for a light tail
DECADES = 10.0 ** np.arange(-9, 4)
BOLD = -1e6  # a slope so far from convex that it asks for the largest bet

# Where the policy follows ψ.
TOWARD_ZERO = 4.0 ** -np.arange(1, 10)  # of the first panel, within which the share may still switch
NARROWEST = 1e-5  # of its place: across a narrower cell, ψ″ is lost in the rounding of ψ′
NEGLIGIBLE = 0.05  # of the tolerance: what is given up in the tail, where survival is hopeless, and at small atoms
DIGITS = 30  # times its error: a smaller ψ has too few digits for its derivatives

# Atoms.
BESIDE = 1e-7  # of its place: the step of a difference just below an atom, about the root of the rounding
MOST_ATOMS = 200  # each takes two or three of the 500 panels that the core affords
DEEP = 0.2  # of the amount before an atom: the iteration finds a shallower drop by itself
ACROSS_LAYER = np.array([0.5, 3])  # in widths of the layer after an atom: knots for its steep part and for its rest


def first_policy(market: Market) -> Policy:
    """A policy with the right course at both ends, which the iteration would take long to find."""
    if math.isfinite(market.end):
        slope = market.power_at_end - 1 or BOLD
        return Policy(market, lambda u: slope / (market.end - u), market.end * np.array([DECADES[0], 1 - DECADES[0]]))

    # In between it holds the amount that is best for a diffusion with the same mean and variance (Browne, Optimal
    # investment policies for a firm with a random risk process, 1995).
    bank, income, variance = market.bank, market.bank.c, market.bank.sigma**2
    for stream, sign in ((bank.claims, -1), (bank.gains, 1)):
        if stream:
            y = stream.law.deciles.max() * np.exp(np.arange(*MOMENT_RANGE, MOMENT_STEP))
            parts = stream.rate * MOMENT_STEP * y * stream.law.sf(y)
            income, variance = income + sign * parts.sum(), variance + 2 * parts @ y
    amount = market.amount_for_diffusion(income, math.sqrt(variance))
    length = amount * market.volatility**2 / market.reward
    rise = 0 if bank.creeps else (market.volatility * amount) ** 2 / (4 * bank.c) if bank.c else amount
    slope = _admissible(market, min(1 + bank.claims.law.decay.index if bank.claims else math.inf, STEEPEST_TAIL))
    return Policy(market, lambda u: 1 / (length * np.sqrt(u / (u + rise)) + u / slope), length * DECADES)


def improved(policy: Policy, curve: Curve, knots: Array, tolerance: Tolerance) -> Policy:
    """The policy that is best for the ψ of the given one, between the outermost knots."""
    market, bank = policy.market, policy.market.bank
    if bank.claims and not bank.creeps:
        atoms, layers, bottoms = _sharp_atoms(policy, curve, knots, tolerance)
        within, is_notch = atoms[:, None] + layers[:, None] * ACROSS_LAYER, np.isfinite(bottoms)
        is_needed = (within < np.append(atoms, knots[-1])[1:, None]) & ~is_notch[:, None]
        knots = np.union1d(knots, np.append(atoms, within[is_needed]))
        market = replace(market, notches=atoms[is_notch], bottoms=bottoms[is_notch])
    # Toward 0 the best amount is constant if the surplus creeps, like √u with a premium, and else like u.
    bend = Bend.fitted(curve, knots, market.end, power=1 if bank.creeps else 0.5 if bank.c else 0)
    if math.isinf(market.end):
        bend = replace(bend, beyond=_admissible(market, bend.beyond))
    return Policy(market, bend, knots)


def trusted(curve: GridCurve, end: float, tolerance: Tolerance) -> Array:
    """Knots on the panels of ψ, from where survival is not hopeless to where ψ is negligible or has no digits left."""
    edges = curve.edges[(curve.edges > 0) & (curve.edges < end)]
    edges = np.union1d(edges, edges[0] * TOWARD_ZERO)
    edges = edges[np.diff(edges, prepend=0) > NARROWEST * np.minimum(edges, end - edges)]
    u = np.append(np.linspace(edges[:-1], edges[1:], 8, endpoint=False, axis=1), edges[-1])
    ruin = curve(u)
    matters = ruin > np.maximum(NEGLIGIBLE * tolerance.atol, DIGITS * curve.error(u))
    first = u[np.argmax(1 - ruin > NEGLIGIBLE * tolerance.at_one)]
    last = u[-1] if matters.all() else u[matters.argmin()]
    return np.union1d(edges[(edges > first) & (edges < last)], [min(first, last), last])


def _admissible(market: Market, slope: float) -> float:
    """The slope of a tail, or else Kelly's, if the share for it would make ruin certain."""
    return slope if slope > 1 and not market.held(market.share_for(slope)).certain_ruin() else 1.0


def _sharp_atoms(policy: Policy, curve: Curve, knots: Array, tolerance: Tolerance) -> tuple[Array, Array, Array]:
    """The atoms at which a change of the amount pays, the widths of their layers, and the amount if it is a notch.

    At an atom of mass w, the claims' term of the equation falls by λw(1 − ψ(0)). With an amount held, ψ′ follows that
    fall only across a layer. With none it follows at once, which is best if the fall is large enough.
    """
    market, claims = policy.market, policy.market.bank.claims
    assert claims
    atoms, masses = (part[slice(*np.searchsorted(claims.law.atoms[0], knots[[0, -1]]))] for part in claims.law.atoms)
    u, survival = atoms * (1 - 2 * BESIDE), 1 - curve(np.zeros(1))
    amount, (density, second) = policy.amount(u), derivatives(curve, u, BESIDE * atoms)
    spread, speed = market.half_variance(u, amount), np.abs(market.drift(u, amount))
    fall, earned, layers = claims.rate * masses * survival, market.excess * amount * density, spread / speed
    after = 2 * np.maximum(earned - spread * second - fall, 0) / (market.reward * density)  # by the HJB equation
    is_notch = (after <= DEEP * np.abs(amount)) & (market.bank.drift(atoms) > 0) & market.may_abstain

    # A gain in the generator counts for the time that the surplus spends there, which is 1 / (speed · survival).
    gains = fall * layers * np.minimum(fall / np.abs(earned), 1) / (speed * survival)
    gains = np.nan_to_num(gains / tolerance.allowed(curve(atoms)))
    order = np.argsort(gains)
    chosen = np.sort(order[np.cumsum(gains[order]) > NEGLIGIBLE][-MOST_ATOMS:])
    return atoms[chosen], layers[chosen], np.where(is_notch, after, np.inf)[chosen]
