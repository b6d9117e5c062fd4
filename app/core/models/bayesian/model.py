"""The priors and the likelihood, in NumPyro. Equation numbers are those of Energies 2021, 14, 5556."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.nn import log_softmax, logsumexp

from app.core.models.bayesian.design import DAY_PARTS, TERMS
from app.core.models.bayesian.shapes import MAX_CLUSTERS
from app.core.models.bayesian.start import DEPENDENCES, Start
from app.core.models.bayesian.sums import Sums
from app.core.series import FloatArray

_LEAST_NOISE = 1e-3
"""Of log load. Readings that the model fits exactly would otherwise have no proper posterior."""
_LEAST_SPREAD = 1e-2
"""Likewise for clusters whose coefficients are all alike."""
_FLAT_BOUNDS = np.array([100.0] + [5.0] * (TERMS - 1))


@dataclass(frozen=True)
class Variant:
    """The choices that change the compiled program. Wind and complete pooling change only the data."""

    regularising: bool
    partial_pooling: bool


def model(sums: Sums, variant: Variant) -> None:
    """Equations 4 to 19. Pairs are heating, then cooling."""
    coefficients = _coefficients(sums, variant)
    noise = numpyro.sample("noise", dist.Exponential(1.0))
    if variant.regularising:
        slope, point = dist.HalfNormal(1.0), dist.Uniform(sums.nodes[0], sums.nodes[-1])
    else:
        slope, point = dist.Uniform(-5.0, 5.0), dist.Uniform(-50.0, 50.0)
    slopes = numpyro.sample("slopes", slope.expand((2, DAY_PARTS)))
    wind = numpyro.sample("wind", slope.expand((DAY_PARTS,)))
    change_points = numpyro.sample("change_points", point.expand((2,)))
    if variant.regularising:
        # Gradients cannot pass through a Bernoulli draw, so each cluster's four cases are summed out.
        dependence = jnp.broadcast_to(DEPENDENCES, (MAX_CLUSTERS, *DEPENDENCES.shape))
    else:
        dependence = numpyro.sample("dependence", dist.Uniform().expand((MAX_CLUSTERS, 2)))[:, None]

    counts = sums.products[:, :, 0, 0].sum(axis=1)[:, None]
    errors = squared_errors(sums, coefficients, wind, slopes, change_points, dependence)
    cases = -sums.weight * (counts * jnp.log(noise) + (errors + counts * _LEAST_NOISE**2) / (2 * noise**2))
    numpyro.factor("readings", logsumexp(cases, axis=1).sum())
    if variant.regularising:
        numpyro.deterministic("log_chances", log_softmax(cases, axis=1))


def squared_errors(
    sums: Sums, coefficients: Array, wind: Array, slopes: Array, change_points: Array, dependence: Array
) -> Array:
    """Clusters by cases: the sum of squared residuals, where `dependence` is clusters, cases, pairs."""
    cells = (MAX_CLUSTERS, DAY_PARTS)
    # A row's residual before heating and cooling is its columns times these weights.
    weights = jnp.concatenate(
        [
            jnp.broadcast_to(-coefficients[:, None], (*cells, TERMS)),
            jnp.broadcast_to(-wind[:, None], (*cells, 1)),
            jnp.broadcast_to(jnp.array([1.0, 0.0]), (*cells, 2)),
        ],
        axis=2,
    )
    heating, cooling = change_points
    below = jnp.asarray(sums.below)
    ends = (sums.nodes < change_points[:, None]).sum(axis=1)
    cold, hot = below[ends[0]], below[-1] - below[ends[1]]
    both = below[ends.max()] - below[ends[1]]

    def with_residual(rows: Array, point: Array) -> Array:
        """Σ residual * (T - point)"""
        return (weights * (rows[:, :, 1] - point * rows[:, :, 0])).sum(axis=2)

    def with_itself(rows: Array, first: Array, second: Array) -> Array:
        """Σ (T - first) * (T - second)"""
        return rows[:, :, 1, -1] - (first + second) * rows[:, :, 1, 0] + first * second * rows[:, :, 0, 0]

    plain = (jnp.einsum("kjab,kjb->kja", sums.products, weights) * weights).sum(axis=(1, 2))
    h, c = (dependence[:, :, side, None] * slopes[side] for side in (0, 1))
    change = (
        h * (2 * with_residual(cold, heating)[:, None] + h * with_itself(cold, heating, heating)[:, None])
        - c * (2 * with_residual(hot, cooling)[:, None] - c * with_itself(hot, cooling, cooling)[:, None])
        - 2 * h * c * with_itself(both, heating, cooling)[:, None]
    )
    return plain[:, None] + change.sum(axis=2)


def _coefficients(sums: Sums, variant: Variant) -> Array:
    """Padding gets a standard normal prior of its own, which keeps it out of the pooling."""
    vague = (
        dist.Normal(jnp.zeros(TERMS)) if variant.regularising else dist.Uniform(-_FLAT_BOUNDS, _FLAT_BOUNDS)
    )
    if not variant.partial_pooling:
        return numpyro.sample("coefficients", vague.expand((MAX_CLUSTERS, TERMS)))
    centre = numpyro.sample("centre", vague)
    spreads = _LEAST_SPREAD + numpyro.sample("spreads", dist.Exponential(jnp.ones(2)))
    spread = jnp.where(jnp.arange(TERMS) == 0, spreads[0], spreads[1])
    adaptive = dist.Normal(jnp.where(sums.active, centre, 0.0), jnp.where(sums.active, spread, 1.0))
    return numpyro.sample("coefficients", adaptive)


def starting_values(start: Start, sums: Sums, variant: Variant) -> dict[str, FloatArray]:
    """A value for each of the model's unknowns, inside its prior's range."""
    values = {
        "coefficients": np.clip(start.coefficients, -4.9, 4.9),
        "noise": np.array(max(start.residuals.std(), _LEAST_NOISE)),
        "slopes": np.minimum(start.slopes, 4.9),
        "wind": np.full(DAY_PARTS, 1e-3),
        "change_points": start.change_points,
    }
    if not variant.regularising:
        values["change_points"] = np.clip(start.change_points, -49, 49)
        values["dependence"] = np.clip(start.dependence, 0.05, 0.95)
    if variant.partial_pooling:
        values["centre"] = values["coefficients"][sums.active[:, 0]].mean(axis=0)
        values["spreads"] = np.array([0.3, 0.1])
    return values
