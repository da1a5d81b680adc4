"""What moves prices besides catastrophes: Lévy factors and short rates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.integrate import solve_ivp

from catrisk_models.engines.monte_carlo.families import Floats
from catrisk_models.errors import AccuracyError, InputError
from catrisk_models.spec.dynamics import CoxIngersollRoss, LevyFactor, Vasicek
from catrisk_models.spec.market import ZeroCurve

_MAX_JUMPS = 1e15
_AN_INSTANT = 1e-12


class LevyMoves(NamedTuple):
    """Changes in the logarithm of a factor, a row a path and a column a step. Each part has mean-1 growth."""

    brownian: Floats
    variance_gamma: Floats
    jumps: Floats


def levy_moves(factor: LevyFactor, steps: Floats, noise: Floats, rng: Generator) -> LevyMoves:
    """The factor's moves over `steps` of its clock, given the standard `noise` of its Brownian part."""
    brownian = factor.volatility * np.sqrt(steps) * noise - factor.volatility**2 / 2 * steps
    variance_gamma, jumps = np.zeros_like(noise), np.zeros_like(noise)
    if vg := factor.variance_gamma:
        time = rng.gamma(vg.alpha * steps, 1 / vg.beta, noise.shape)
        drift = vg.alpha * math.log1p(-(vg.theta + vg.sigma**2 / 2) / vg.beta)
        variance_gamma = rng.normal(vg.theta * time, vg.sigma * np.sqrt(time)) + drift * steps
    if jump := factor.jumps:
        if jump.rate * steps.sum() > _MAX_JUMPS:
            raise InputError(f"jumps.rate: more than {_MAX_JUMPS:.0e} jumps a path cannot be simulated")
        count = rng.poisson(jump.rate * steps, noise.shape)
        drift = -jump.rate * math.expm1(jump.mean + jump.sd**2 / 2)
        jumps = rng.normal(jump.mean * count, jump.sd * np.sqrt(count)) + drift * steps
    return LevyMoves(brownian, variance_gamma, jumps)


def zero_rates(rate: float | ZeroCurve, times: Floats) -> Floats:
    if isinstance(rate, ZeroCurve):
        return np.interp(times, rate.tenors, rate.rates)
    return np.full(len(times), rate)


def shortest_rate(rate: float | ZeroCurve) -> float:
    return rate.rates[0] if isinstance(rate, ZeroCurve) else rate


def discounts(rate: float | ZeroCurve, model: Vasicek | CoxIngersollRoss | None, times: Floats) -> Floats:
    """E[exp(−∫r ds)] to each of `times`; before today the shortest rate applies."""
    today = shortest_rate(rate)
    if model is None or times.max() <= _AN_INSTANT:
        return np.exp(-zero_rates(rate, times) * times)
    if isinstance(model, CoxIngersollRoss) and today < 0:
        raise InputError("market.rate: a cir short rate cannot start below zero")

    def riccati(_: float, state: Floats) -> tuple[float, float]:
        # The discount factor is exp(−a − b·r).
        b, convexity = state[1], (model.volatility * state[1]) ** 2 / 2
        pull = model.speed * model.mean * b
        if isinstance(model, Vasicek):
            return pull - convexity, 1 - model.speed * b
        return pull, 1 - model.speed * b - convexity

    solved = solve_ivp(riccati, (0, times.max()), [0, 0], "LSODA", dense_output=True, rtol=1e-11, atol=1e-13)
    if not solved.success:
        raise AccuracyError("model.short_rate: its parameters are too extreme to be simulated")
    a, b = solved.sol(np.maximum(times, 0))
    return np.asarray(np.exp(np.where(times > 0, -a - b * today, -today * times)))


def vasicek_interest(model: Vasicek, start: float, steps: Floats, noise: Floats, rng: Generator) -> Floats:
    """∫r ds over each of equal `steps`, drawn exactly, given the `noise` of the share's Brownian part."""
    step, speed = float(steps[0]), model.speed

    def memory(age: Floats | float) -> Floats:
        return np.asarray(-np.expm1(-speed * age) / speed if speed else age)

    # A shock of a given age moves the rate, and its integral, by these kernels.
    nodes, weights = np.polynomial.legendre.leggauss(64)
    ages, weights = step * ((nodes + 1) / 2) ** 3, step * 1.5 * ((nodes + 1) / 2) ** 2 * weights
    kernels = model.volatility * np.array([np.exp(-speed * ages), memory(ages)])
    shared = model.correlation * (kernels @ weights) / math.sqrt(step) if step else np.zeros(2)
    own = (kernels * weights) @ kernels.T - np.outer(shared, shared)

    gap, interest = np.full(len(noise), start - model.mean), np.empty_like(noise)
    for column in range(len(steps)):
        shocks = rng.multivariate_normal([0, 0], own, len(noise), check_valid="ignore")
        shocks += noise[:, column, None] * shared
        interest[:, column] = model.mean * step + gap * memory(step) + shocks[:, 1]
        gap = gap * math.exp(-speed * step) + shocks[:, 0]
    return interest
