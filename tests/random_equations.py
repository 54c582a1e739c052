"""Seeded equations with manufactured solutions: y is chosen, and the source is what the left side makes of it.

Each y is a sum of exponentials, so every integral has a closed form, and no quadrature enters the source.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ide_fd import Convolution, Dirichlet, Equation, Initial, Limit, Robin

KINDS = ("smooth", "rough kernel", "layer", "waves", "growth", "system", "complex", "half-line")


@dataclass(frozen=True)
class Mode:
    """size · e^(rate · (x − anchor)), and 0 up to the onset."""

    size: complex
    rate: complex
    anchor: float = 0.0
    onset: float = -np.inf

    def __call__(self, x, derivative=0):
        return np.where(x > self.onset, self.size * self.rate**derivative * np.exp(self.rate * (x - self.anchor)), 0)


@dataclass(frozen=True)
class Band:
    """The kernel height(x) · e^(fading · (s − x) + tilt · s), for low(x) < s < high(x)."""

    height: object
    fading: float
    tilt: float
    low: object
    high: object

    def __call__(self, x, s):
        inside = (s > self.low(x)) & (s < self.high(x))
        return self.height(x) * inside * np.exp(self.fading * (s - x) + self.tilt * s)

    def integral(self, mode, x, low, high):
        low = np.maximum(np.maximum(low, self.low(x)), mode.onset)
        width = np.maximum(np.minimum(high, self.high(x)) - low, 0)
        rate = self.fading + self.tilt + mode.rate
        top, rate = (low + width, -rate) if rate.real > 0 else (low, rate)  # from where the integrand is largest
        peak = np.exp(self.fading * (top - x) + self.tilt * top + mode.rate * (top - mode.anchor))
        total = np.where(np.isinf(width), -1 / rate, np.expm1(rate * width) / rate) if rate else width
        return np.where(width > 0, self.height(x) * mode.size * peak * total, 0)


@dataclass(frozen=True)
class Peak:
    height: float
    x: float
    s: float
    width: float

    def __call__(self, x, s):
        return self.height * np.exp(-((x - self.x) ** 2 + (s - self.s) ** 2) / self.width**2)

    def integral(self, mode, x, low, high):
        shift, low = mode.rate * self.width / 2, np.minimum(np.maximum(low, mode.onset), high)
        area = special.erf((high - self.s) / self.width - shift) - special.erf((low - self.s) / self.width - shift)
        size = mode.size * np.exp(mode.rate * (self.s - mode.anchor) + shift**2) * self.width * np.sqrt(np.pi) / 2
        return self(x, self.s) * size * area


@dataclass(frozen=True)
class Abel:
    """height(x) · (x − s)^−power, below the diagonal."""

    height: object
    power: float

    def __call__(self, x, s):
        return self.height(x) * (x - s) ** -self.power

    def integral(self, mode, x, low, high):
        low = np.maximum(low, mode.onset)
        width, rest = np.maximum(x - low, 0), 1 - self.power
        first = mode.size * np.exp(mode.rate * (low - mode.anchor))
        return self.height(x) * first * width**rest / rest * special.hyp1f1(1, 1 + rest, (mode.rate * width).real)


@dataclass(frozen=True)
class Case:
    equation: Equation
    exact: object  # a function of x, with a row for each component
    points: np.ndarray


def random_case(seed):
    """The kind goes round with the seed."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    length = np.inf if kind == "half-line" else 10 ** rng.uniform(-1, 1.5)
    unit = 10 ** rng.uniform(-2, 2) if np.isinf(length) else length / rng.uniform(1, 5)
    start = 0.0 if rng.random() < 0.6 else unit * rng.uniform(-3, 3)
    size = (
        int(rng.integers(2, 5)) if kind == "system" else 1 + (kind in ("complex", "half-line") and rng.random() < 0.3)
    )
    orders = rng.integers(1 if kind == "layer" else 0, 3, size)
    draw = _Draw(rng, kind, start, start + length, unit)
    is_marched = kind != "layer" and (kind in ("growth", "waves") or rng.random() < 0.5)

    local = np.zeros((3, size, size), object)  # by the order of the derivative
    for i, j in np.ndindex(size, size):
        if i != j and rng.random() < 0.7:
            local[0, i, j] = draw.coefficient(draw.number(0.4 / size))
        elif i == j:
            for order, factor in enumerate(draw.factors(orders[i], is_marched)):
                local[order, i, i] = draw.coefficient(factor * unit**order) if factor else 0
    modes = [draw.modes(order) for order in orders]
    kernels = {"below": np.zeros((size, size), object), "above": np.zeros((size, size), object)}
    for name in ("below",) if is_marched else kernels:
        for i, j in np.ndindex(size, size):
            if rng.random() < (0.9 if kind == "rough kernel" else 0.6) / size:
                kernels[name][i, j] = draw.kernel(name, 0.4 / size, modes[j])

    def y(j, x, derivative=0):
        return draw.in_kind(sum(mode(np.asarray(x, float), derivative) for mode in modes[j]))

    def source(i, x):
        total = 0
        for j in range(size):
            total += sum(_value(local[k, i, j], x) * y(j, x, k) for k in range(3) if local[k, i, j] != 0)
            for name, limits in (("below", (start, x)), ("above", (x, draw.end))):
                if kernel := kernels[name][i, j]:
                    total += draw.in_kind(sum(kernel.integral(mode, x, *limits) for mode in modes[j]))
        return total

    conditions = [draw.conditions(lambda x, k=0, j=j: y(j, x, k).item(), orders[j], is_marched) for j in range(size)]
    terms = dict(zip(("d0", "d1", "d2"), local.tolist(), strict=True))
    terms |= {name: [[draw.as_written(k) for k in row] for row in rows] for name, rows in kernels.items()}
    listed = {
        "source": [lambda x, i=i: source(i, x) for i in range(size)],
        "left": [left for left, _ in conditions],
        "right": [right for _, right in conditions],
    }
    if size == 1:
        terms, listed = {k: v[0][0] for k, v in terms.items()}, {k: v[0] for k, v in listed.items()}
    near = np.geomspace(1e-9, 1, 300) * min(length, 1e4 * unit)
    points = np.concatenate([start + np.linspace(0, min(length, 40 * unit), 2001), start + near, draw.end - near])
    return Case(
        Equation(**terms, **listed, start=start, end=draw.end),
        lambda x: np.array([y(j, x) for j in range(size)]),
        np.unique(points[np.isfinite(points)].clip(start, draw.end)),
    )


def _value(term, x):
    return term(x) if callable(term) else term


class _Draw:
    def __init__(self, rng, kind, start, end, unit):
        self.rng, self.kind, self.start, self.end, self.unit = rng, kind, start, end, unit
        self.span = min(end - start, 5 * unit)
        self.thin = 10 ** rng.uniform(-7, -2)  # a layer's width, in units
        self.frequency = 2 * np.pi * 10 ** rng.uniform(0.5, 1.8) / self.span

    def in_kind(self, values):
        return np.asarray(values if self.kind == "complex" else np.real(values))

    def number(self, size):
        return self.in_kind(size * self.rng.uniform(0.2, 1) * np.exp(2j * np.pi * self.rng.random())).item()

    def place(self):
        return self.start + self.span * self.rng.uniform(0.05, 0.95)

    def coefficient(self, value):
        """A constant, or a function that stays within half of it, smoothly or by a step."""
        choice, place, unit = self.rng.random(), self.place(), self.unit
        if choice < 0.5:
            return value
        if choice < 0.9:
            return lambda x: value * (1 + 0.5 / (1 + ((x - place) / unit) ** 2))
        return lambda x: value * (1 + 0.5 * (x > place))

    def factors(self, order, is_marched):
        """Of y, y′ and y″, such that the equation is well posed."""
        rng, turn = self.rng, np.exp(1j * self.rng.uniform(-1, 1)) if self.kind == "complex" else 1
        if self.kind == "layer":
            return [(1, self.thin, 0), (-1, rng.choice([-1, 1]), self.thin), (-1, 0, self.thin**2)][
                0 if order == 1 else rng.integers(1, 3)
            ]
        if order == 2 and self.kind == "waves":
            return 1, 0, (self.frequency * self.unit * rng.uniform(0.5, 2)) ** -2
        if order == 2:
            return (rng.uniform(1, 2), rng.uniform(1, 2), turn**0.2) if is_marched else (-1.5, self.number(1), turn)
        return rng.uniform(1, 2) * (-1 if self.kind == "growth" and order else 1), order * turn, 0

    def modes(self, order):
        rng, unit, start = self.rng, self.unit, self.start
        amplitude = 10 ** rng.uniform(-2, 1)
        if self.kind == "half-line":
            rates = -rng.uniform(0.3, 2, 2) + [0, 1j * rng.uniform(0, 3)]
            return [Mode(self.number(amplitude), rate / unit, start) for rate in rates] + [Mode(rng.integers(2), 0)]
        found = [Mode(self.number(amplitude), rng.uniform(-1.5, 0.5) / unit, start) for _ in range(2)]
        if self.kind == "layer":
            found += [Mode(self.number(amplitude), -1 / (self.thin * unit), start)]
            found += [Mode(self.number(amplitude), 1 / (self.thin * unit), self.end)] * int(
                order == 2 and rng.random() < 0.5
            )
        elif self.kind == "growth":
            found = [Mode(amplitude, rng.uniform(10, 60) / self.span, start), Mode(abs(found[0].size), 0)]
        elif self.kind in ("waves", "complex", "system"):
            frequency = self.frequency if self.kind == "waves" else rng.uniform(1, 6) / unit
            found += [Mode(amplitude * np.exp(1j * rng.uniform(0, 7)), 1j * frequency, start)]
        elif self.kind == "rough kernel" and order < 2 and rng.random() < 0.5:  # a step of y, or a kink
            onset = self.place()
            found += [Mode(amplitude, -1 / unit, onset, onset), Mode(-amplitude * order, 0, onset, onset)]
        return found

    def kernel(self, name, strength, modes):
        rng, unit, start, span = self.rng, self.unit, self.start, self.span
        side, factor = -1 if name == "below" else 1, np.real(self.number(strength)) / unit
        height = self.coefficient(factor) if rng.random() < 0.4 else factor
        low, high, lag, a, b = -np.inf, np.inf, span * rng.uniform(0.05, 0.6), self.place(), self.place()
        limits = [(lambda x: low, lambda x: high)]
        shape = rng.integers(8) if self.kind == "rough kernel" or rng.random() < 0.25 else 0
        if shape == 6 and self.kind != "layer":
            width = span * 10 ** rng.uniform(-2.3, -1)
            return Peak(factor * unit / width, *sorted([a, b])[::side], width)
        if shape == 7 and side < 0 and self.kind in ("smooth", "rough kernel"):
            power = rng.uniform(0.1, 0.8)
            return Abel(lambda x: _value(height, x) * unit**power * (1 - power) / 2, power)
        share, width = rng.uniform(0.2, 0.8), lag * 10 ** rng.uniform(-1.5, 0)
        limits += [
            (lambda x: x - lag, lambda x: x + lag),  # a memory of finite length
            (lambda x: low, lambda x: x - lag) if side < 0 else (lambda x: x + lag, lambda x: high),  # a delay
            (lambda x: x + side * lag - width, lambda x: x + side * lag + width),  # a window
            (lambda x: low, lambda x: start + span * (np.abs(x - start) / span) ** share ** (side)),  # a moving limit
            (lambda x: min(a, b), lambda x: max(a, b)),  # a strip
        ]
        is_finite = np.isfinite(self.end)
        fading = -side * rng.uniform(0 if is_finite else 1, 2) / unit
        tilt = rng.uniform(-0.3, 0) / span * (rng.random() < 0.5 and is_finite)
        return Band(lambda x: _value(height, x), fading, tilt, *limits[shape if shape < 6 else 0])

    def as_written(self, kernel):
        """As a user might give it: one that depends on the lag alone is sometimes a `Convolution`."""
        x, lag = self.start + self.span * np.linspace(0, 2, 41)[:, None], self.span * np.linspace(0.0013, 1.0013, 38)
        if not isinstance(kernel, Band) or self.rng.random() < 0.5:
            return kernel
        side = -np.sign(kernel.fading)
        if np.allclose(kernel(x, x + side * lag), kernel(0.0, side * lag), rtol=1e-9, atol=0) and np.isinf(
            kernel.low(0)
        ):
            return Convolution(lambda lag: kernel(0.0, side * lag)) if np.isinf(kernel.high(0)) else kernel
        return kernel

    def conditions(self, y, order, is_marched):
        start, end, unit = self.start, self.end, self.unit
        if order == 2 and is_marched:
            return Initial(y(start), slope=y(start, 1)), None
        left = Dirichlet(y(start)) if order else None
        if order < 2:
            return left, None
        if np.isinf(end):
            return left, Limit(y(start + 1e4 * unit))
        if self.kind != "layer" and self.rng.random() < 0.5:
            return left, Robin(1, unit, y(end) + unit * y(end, 1))
        return left, Dirichlet(y(end))
