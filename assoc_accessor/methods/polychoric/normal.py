"""Chances of intervals and rectangles under standard normals, with their far tails."""

import math

import numpy as np

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.compiling import step

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_ERFC_UNDERFLOWS = 30.0
# Gauss-Legendre rules on (0, 1), as (2, points) nodes and weights.
_RULE_6, _RULE_12, _RULE_20 = (
    (np.array(np.polynomial.legendre.leggauss(points)) + np.array([[1], [0]])) / 2
    for points in (6, 12, 20)
)
RULE_SIZE = _RULE_20.shape[1]
_NEAR_ONE = 0.925  # here, and at 0.3 and 0.75, Genz (2004) changes rule to keep 15 digits
_FAR = 40.0  # stands for infinity
_NEGLIGIBLE = 40.0  # a fall in the logarithm


@step
def cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@step
def log_density(x: float) -> float:
    return -0.5 * x * x - _LOG_ROOT_TWO_PI


@step
def _log_lower_tail(x: float) -> float:
    if x > -_ERFC_UNDERFLOWS:
        return math.log(cdf(x))
    inverse = 1 / (x * x)
    return log_density(x) - math.log(-x) + math.log1p(inverse * (inverse * (3 - 15 * inverse) - 1))


@step
def log_between(low: float, high: float) -> float:
    """log(Φ(high) − Φ(low))."""
    if low > -high:
        low, high = -high, -low
    if high > -_ERFC_UNDERFLOWS:
        return math.log(cdf(high) - cdf(low))
    upper = _log_lower_tail(high)
    return upper + math.log1p(-math.exp(_log_lower_tail(low) - upper))


@step
def log_joint_density(h: float, k: float, rho: float) -> float:
    if math.isinf(h) or math.isinf(k):
        return -np.inf
    left = (1 - rho) * (1 + rho)
    return log_density(h) + log_density((k - rho * h) / math.sqrt(left)) - 0.5 * math.log(left)


@step
def _short_of_one(h: float, k: float, rho: float) -> float:
    """Φ₂(h, k; 1) − Φ₂(h, k; ρ), for ρ near 1: Drezner & Wesolowsky's series, and its remainder."""
    left, apart, product = (1 - rho) * (1 + rho), (h - k) * (h - k), h * k
    root, c, d = math.sqrt(left), (4 - product) / 8, (12 - product) / 16
    series = 1 - c * (apart - left) * (1 - d * apart / 5) / 3 + c * d * left * left / 5
    total = root * math.exp(-(apart / left + product) / 2) * series
    tail = math.exp(-product / 2) * math.sqrt(2 * math.pi * apart) * cdf(-math.sqrt(apart) / root)
    total -= tail * (1 - c * apart * (1 - d * apart / 5) / 3)
    for point in range(_RULE_20.shape[1]):
        square = left * _RULE_20[0, point] * _RULE_20[0, point]
        r = math.sqrt(1 - square)
        exact = math.exp(-product * (1 - r) / (2 * (1 + r))) / r
        rest = exact - (1 + c * square * (1 + d * square))
        total += root * _RULE_20[1, point] * math.exp(-(apart / square + product) / 2) * rest
    return total / (2 * math.pi)


@step
def fill_plackett_rule(rho: float, out: Floats) -> int:
    """Sines, 1/cos² and weights that integrate the density from 0 to ρ. Returns how many."""
    rule = _RULE_6 if abs(rho) < 0.3 else _RULE_12 if abs(rho) < 0.75 else _RULE_20
    angle = math.asin(rho)
    for point in range(rule.shape[1]):
        sine = math.sin(angle * rule[0, point])
        out[point, 0], out[point, 1] = sine, 1 / (1 - sine * sine)
        out[point, 2] = angle * rule[1, point] / (2 * math.pi)
    return rule.shape[1]


@step
def joint_cdf(h: float, k: float, rho: float, rule: Floats, points: int) -> float:
    if math.isinf(h) or math.isinf(k):
        return cdf(min(h, k))
    if rho > _NEAR_ONE:
        return cdf(min(h, k)) - _short_of_one(h, k, rho)
    if rho < -_NEAR_ONE:
        return max(cdf(h) - cdf(-k), 0.0) + _short_of_one(h, -k, -rho)
    total, half_squares = cdf(h) * cdf(k), (h * h + k * k) / 2
    for point in range(points):
        total += rule[point, 2] * math.exp((rule[point, 0] * h * k - half_squares) * rule[point, 1])
    return total


@step
def _log_slice(x: float, low: float, high: float, rho: float) -> float:
    root = math.sqrt((1 - rho) * (1 + rho))
    return log_density(x) + log_between((low - rho * x) / root, (high - rho * x) / root)


@step
def log_rectangle(left: float, right: float, low: float, high: float, rho: float) -> float:
    """For a rectangle too unlikely for differences of Φ₂: panels that widen from its peak."""
    left, right = max(left, -_FAR), min(right, _FAR)
    a, b = left, right
    for _ in range(60):  # the slices are log-concave in x
        first, second = a + 0.382 * (b - a), b - 0.382 * (b - a)
        if _log_slice(first, low, high, rho) < _log_slice(second, low, high, rho):
            a = first
        else:
            b = second
    peak, total = _log_slice(a, low, high, rho), 0.0
    for end in (left, right):
        done, width, fall = 0.0, (1 - abs(rho)) / 16, 0.0
        while done < abs(end - a) and fall < _NEGLIGIBLE:
            width = min(width, abs(end - a) - done)
            for point in range(_RULE_6.shape[1]):
                x = a + math.copysign(done + width * _RULE_6[0, point], end - a)
                fall = peak - _log_slice(x, low, high, rho)
                total += width * _RULE_6[1, point] * math.exp(-fall)
            done, width = done + width, max(width, done / 2)
    return peak + math.log(total)
