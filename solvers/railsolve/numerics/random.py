"""Counter-based random numbers and their transforms, a block of scenarios at a time.

A number is a pure function of (seed, stream, item, scenario), so it does not depend on threads,
on the order of work or on how many scenarios are drawn. The elementary functions are spelt out
in single precision without fast-math, so that they round alike on every processor.
"""

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from railsolve.numerics.jit import kernel, part
from railsolve.numerics.lanes import (
    LANES,
    MANY_REGISTERS,
    Lanes,
    absolute,
    astype,
    floor,
    joined,
    load,
    numbered,
    sqrt,
    store,
    store_at,
    view,
    where,
)

Row = NDArray[np.float32]

EXPONENTIAL, PARETO, UNIFORM = 0.0, 0.5, -1.0
"""The tail indices at which the generalised Pareto distribution has these names."""
COMMON = 0xFFFFFFFF
"""The item whose numbers are the factor that all others share."""
TINY = f32(2.0**-24)
QUARTER = LANES // 4
COUNTERS = QUARTER if MANY_REGISTERS else 16
"""As many of Philox's counters as fit the registers."""
_WORD = u64(0xFFFFFFFF)


@part
def philox(a: Lanes, b: Lanes, c: Lanes, d: Lanes, seed: u64) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Philox4x32-10 (Salmon et al., 2011). Counter and result are the words' low halves."""
    # Outside the loop, what the first rounds have in common for all items is computed only once.
    words = _round(_round(_round((a, b, c, d), seed, 0), seed, 1), seed, 2)
    for turn in range(3, 10):
        words = _round(words, seed, turn)
    return words


@part
def _round(words: tuple[Lanes, ...], seed: u64, turn: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    a, b, c, d = words
    low, high = seed + u64(turn * 0x9E3779B9), (seed >> u64(32)) + u64(turn * 0xBB67AE85)
    first, second = 0xD2511F53 * (a & _WORD), 0xCD9E8D57 * (c & _WORD)
    return (second >> 32) ^ b ^ low, second, (first >> 32) ^ d ^ high, first


@part
def uniform(seed: u64, stream: int, item: int, block: int) -> Lanes:
    """Each is one of 2²³ midpoints of (0, 1), so that neither u nor 1 − u is ever 0."""
    a, b, c, d = _words(numbered(QUARTER) + block * QUARTER, seed, stream, item)
    return _unit(joined(joined(a, b), joined(c, d)))


@part
def store_uniform(row: Row, first: int, seed: u64, stream: int, item: int, block: int) -> None:
    """Those numbers of `uniform` that lie COUNTERS lanes from `first` on in each quarter."""
    a, b, c, d = _words(numbered(COUNTERS) + (block * QUARTER + first), seed, stream, item)
    store_at(row, first, _unit(a))
    store_at(row, first + QUARTER, _unit(b))
    store_at(row, first + 2 * QUARTER, _unit(c))
    store_at(row, first + 3 * QUARTER, _unit(d))


@part
def _words(counters: Lanes, seed: u64, stream: int, item: int) -> tuple[Lanes, ...]:
    zero = counters * 0
    return philox(counters, zero + item, zero + stream, zero, seed)


@part
def _unit(words: Lanes) -> Lanes:
    # The word's upper 23 bits become the mantissa of a number from 1 to 2.
    return view((astype(words, u32) >> 9) ^ 0x3F800000, f32) - (1 - 2.0**-24)


@part
def log(x: Lanes) -> Lanes:
    """The natural logarithm of positive lanes."""
    bits = view(x, i32) - 0x3F3504F3
    mantissa = view((bits & 0x7FFFFF) + 0x3F3504F3, f32)
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    series = 2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9))))
    return astype(bits >> 23, f32) * 0.6931471805599453 + s * series


@part
def exp(x: Lanes) -> Lanes:
    """For x from −87 to 87."""
    power = floor(x * 1.4426950408889634 + 0.5)
    r = x - power * 0.693359375 + power * 2.12194440e-4
    tail = 1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720)))
    return (1 + r * (1 + r * (0.5 + r * tail))) * view((astype(power, i32) + 127) << 23, f32)


# Polynomials, highest power first: Giles's for erf⁻¹, and the Chebyshev fit for erfc.
_CENTRE = tuple(map(f32, (
    2.81022636e-08, 3.43273939e-07, -3.5233877e-06, -4.39150654e-06, 0.00021858087,
    -0.00125372503, -0.00417768164, 0.246640727, 1.50140941,
)))  # fmt: skip
_TAILS = tuple(map(f32, (
    -0.000200214257, 0.000100950558, 0.00134934322, -0.00367342844, 0.00573950773,
    -0.0076224613, 0.00943887047, 1.00167406, 2.83297682,
)))  # fmt: skip
_ERFC = tuple(map(f32, (
    0.17087277, -0.82215223, 1.48851587, -1.13520398, 0.27886807,
    -0.18628806, 0.09678418, 0.37409196, 1.00002368, -1.26551223,
)))  # fmt: skip


@part
def _polynomial(c: tuple[f32, ...], x: Lanes) -> Lanes:
    """Of the first nine coefficients."""
    head = (((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]
    return (((head * x + c[5]) * x + c[6]) * x + c[7]) * x + c[8]


@part
def normal_quantile(u: Lanes) -> Lanes:
    """Φ⁻¹, for lanes strictly between 0 and 1."""
    w = 0 - log(4 * u * (1 - u))
    centre, tails = _polynomial(_CENTRE, w - 2.5), _polynomial(_TAILS, sqrt(absolute(w)) - 3)
    return 2**0.5 * where(w < 5, centre, tails) * (2 * u - 1)


@part
def normal_cdf(z: Lanes) -> Lanes:
    """Φ, the standard normal distribution function."""
    x = absolute(z) * 0.5**0.5
    t = 1 / (1 + 0.5 * x)
    tail = 0.5 * t * exp(_polynomial(_ERFC, t) * t + _ERFC[9] - x * x)
    return where(z < 0, tail, 1 - tail)


@part
def common_factor(seed: u64, stream: int, block: int, rho: float) -> Lanes:
    """What all items share in a Gaussian copula in which every pair has correlation `rho`."""
    return np.sqrt(rho) * normal_quantile(uniform(seed, stream, COMMON, block))


@part
def correlated(chance: Lanes, common: Lanes, rho: float) -> Lanes:
    """Uniform numbers tied to the `common_factor`, from independent ones."""
    return normal_cdf(common + np.sqrt(1.0 - rho) * normal_quantile(chance))


@part
def to_delay(chance: Lanes, tail: float, probability: f32, mean: f32, cap: f32) -> Lanes:
    """Turn chances of being exceeded into delays: none, or with `probability` one of `mean`."""
    return sized(quantile(if_delayed(chance, probability), tail), tail, mean, cap)


@part
def if_delayed(chance: Lanes, probability: f32) -> Lanes:
    """The chance among the cases with a delay; from 1 on there is none."""
    return chance * (f32(1) / max(probability, f32(1e-30)))


@part
def quantile(chance: Lanes, tail: float) -> Lanes:
    """What is exceeded with this chance, but for the factor that `sized` gives it."""
    if tail == EXPONENTIAL:
        return log(chance)
    if tail == PARETO:
        return 1 / sqrt(chance) - 1
    if tail == UNIFORM:
        return 2 - 2 * chance
    return exp(-tail * log(min(chance, 1))) - 1


@part
def sized(size: Lanes, tail: float, mean: f32, cap: f32) -> Lanes:
    """The delays for these `quantile`s."""
    named = tail in (PARETO, UNIFORM)
    factor = -1.0 if tail == EXPONENTIAL else 1.0 if named else (1 - tail) / tail
    return min(max(mean * factor * size, 0), cap)


@kernel
def uniform_block(items: NDArray[np.int64], seed: u64, stream: int, block: int, rho: float) -> Row:
    """Items × lanes of uniform numbers, joined by a Gaussian copula."""
    rows, common = np.empty((len(items), LANES), f32), common_factor(seed, stream, block, rho)
    for at in range(len(items)):
        chance = uniform(seed, stream, items[at], block)
        store(rows[at], correlated(chance, common, rho) if rho > 0 else chance)
    return rows


@kernel
def block_to_delays(rows: Row, tail: float, probability: Row, mean: Row, cap: float) -> None:
    """Apply `to_delay` in place to each row of uniform numbers, with that row's chance and mean."""
    for at in range(len(rows)):
        store(rows[at], to_delay(load(rows[at]), tail, probability[at], mean[at], f32(cap)))
