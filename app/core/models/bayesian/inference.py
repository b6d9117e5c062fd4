"""Draw from the posterior by ADVI or NUTS. Each variant of the model compiles once in a process.

Both work in coordinates that the curvature at the posterior's peak makes round. ADVI's independent normals
then keep the correlations, such as a slope's with its change point, and NUTS needs few steps.
"""

import os
from collections.abc import Callable
from functools import partial

# XLA reads these when it starts. Work is spread over processes, so each keeps to one thread.
os.environ.setdefault("PJRT_NPROC", "1")
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
os.environ.setdefault("JAX_PLATFORMS", "cpu")

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.flatten_util import ravel_pytree
from numpyro.handlers import block
from numpyro.infer import SVI, Trace_ELBO
from numpyro.infer.hmc import hmc
from numpyro.infer.util import constrain_fn, potential_energy, unconstrain_fn
from numpyro.optim import ClippedAdam

from app.core.models.bayesian.model import Variant, model, starting_values
from app.core.models.bayesian.start import DEPENDENCES, Start
from app.core.models.bayesian.sums import Sums
from app.core.series import FloatArray

DRAWS = 400
_NEWTON_STEPS = 40
_ADVI_STEPS = 1500
_NUTS_WARM_UP = 300
_NUTS_DEPTH = 7
_LEAST_CURVATURE = 0.5
"""That of a uniform prior on the logit scale: no direction is flatter than the priors alone make it."""

Values = dict[str, Array]


def sample(sums: Sums, start: Start, variant: Variant, method: str, seed: int) -> dict[str, FloatArray]:
    """DRAWS values of each of the model's unknowns, by name."""
    # The squared errors are small differences of large sums, which single precision would lose.
    with jax.enable_x64(True):
        data = jax.device_put(sums)
        layout, guess = _unconstrain(starting_values(start, sums, variant), data, variant)
        peak, axes = _climb(lambda point: _curvature(point, layout, data, variant), np.asarray(guess))
        found = _draw(seed, peak, axes, layout, data, variant, method)
        draws = {name: np.asarray(values) for name, values in found.items()}
    if variant.regularising:
        log_chances = draws.pop("log_chances")
        cases = (log_chances + np.random.default_rng(seed).gumbel(size=log_chances.shape)).argmax(axis=2)
        draws["dependence"] = DEPENDENCES[cases]
    return draws


@partial(jax.jit, static_argnames="variant")
def _unconstrain(values: Values, sums: Sums, variant: Variant) -> tuple[Values, Array]:
    layout = unconstrain_fn(model, (sums, variant), {}, values)
    return layout, ravel_pytree(layout)[0]


def _energy(point: Array, layout: Values, sums: Sums, variant: Variant) -> Array:
    """Minus the log posterior, at a vector of unconstrained values."""
    return potential_energy(model, (sums, variant), {}, ravel_pytree(layout)[1](point))


@partial(jax.jit, static_argnames="variant")
def _curvature(point: Array, layout: Values, sums: Sums, variant: Variant) -> tuple[Array, Array, Array]:
    """The energy, its gradient and its Hessian."""
    energy = jax.value_and_grad(lambda at: _energy(at, layout, sums, variant))
    (value, gradient), along = jax.linearize(energy, point)
    return value, gradient, jax.lax.map(along, jnp.eye(len(point)))[1]


def _climb(
    curvature: Callable[[FloatArray], tuple[Array, Array, Array]], point: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Damped Newton steps to the peak. Gives it, and a square root of the covariance there."""

    def survey(at: FloatArray) -> tuple[float, FloatArray, FloatArray, FloatArray]:
        energy, gradient, hessian = (np.asarray(value) for value in curvature(at))
        if not np.isfinite(hessian).all():
            return np.inf, gradient, gradient, hessian
        bends, directions = np.linalg.eigh(hessian)
        return float(energy), gradient, np.maximum(np.abs(bends), _LEAST_CURVATURE), directions

    energy, gradient, bends, directions = survey(point)
    damping = 1.0
    for _ in range(_NEWTON_STEPS):
        pull = gradient @ directions
        if pull**2 @ (1 / bends) < 0.05:
            break
        trial = point - directions @ (pull / (bends + damping))
        found = survey(trial)
        if found[0] < energy:
            point, (energy, gradient, bends, directions), damping = trial, found, damping / 3
        else:
            damping = 10 * damping + 1
    # The symmetric root does not depend on the arbitrary signs and order of the eigenvectors.
    return point, directions / np.sqrt(bends) @ directions.T


@partial(jax.jit, static_argnames=("variant", "method"))
def _draw(
    seed: int, peak: Array, axes: Array, layout: Values, sums: Sums, variant: Variant, method: str
) -> Values:
    def energy(offset: Array) -> Array:
        return _energy(peak + axes @ offset, layout, sums, variant)

    def constrain(offset: Array) -> Values:
        values = ravel_pytree(layout)[1](peak + axes @ offset)
        return constrain_fn(model, (sums, variant), {}, values, return_deterministic=True)

    offsets = {"advi": _advi, "nuts": _nuts}[method](energy, len(peak), jax.random.key(seed))
    return jax.lax.map(constrain, offsets)


def _advi(energy: Callable[[Array], Array], size: int, key: Array) -> Array:
    def target() -> None:
        offset = numpyro.sample("offset", dist.Normal(jnp.zeros(size)).to_event(1).mask(False))
        # The model's own sites are already counted in the energy.
        numpyro.factor("posterior", -block(energy)(offset))

    def guide() -> None:
        centre, log_scale = (
            numpyro.param("centre", jnp.zeros(size)),
            numpyro.param("log_scale", -jnp.ones(size)),
        )
        numpyro.sample("offset", dist.Normal(centre, jnp.exp(log_scale)).to_event(1))

    fitting, drawing = jax.random.split(key)
    # Longer steps make the path chaotic, and the last digit of a reading then shows in the answer.
    optimiser = ClippedAdam(lambda step: 0.01 * 0.1 ** (step / _ADVI_STEPS), clip_norm=5.0)
    svi = SVI(target, guide, optimiser, Trace_ELBO())
    state, _ = jax.lax.scan(lambda state, _: svi.stable_update(state), svi.init(fitting), length=_ADVI_STEPS)
    fitted = svi.get_params(state)
    # Mirrored draws leave no sampling error in the mean.
    half = jax.random.normal(drawing, (DRAWS // 2, size))
    return fitted["centre"] + jnp.exp(fitted["log_scale"]) * jnp.concatenate([half, -half])


def _nuts(energy: Callable[[Array], Array], size: int, key: Array) -> Array:
    begin, advance = hmc(energy, algo="NUTS")

    def step(state: numpyro.infer.hmc.HMCState, _: None) -> tuple[numpyro.infer.hmc.HMCState, Array]:
        state = advance(state)
        return state, state.z

    first = begin(jnp.zeros(size), _NUTS_WARM_UP, step_size=0.1, max_tree_depth=_NUTS_DEPTH, rng_key=key)
    return jax.lax.scan(step, first, length=_NUTS_WARM_UP + DRAWS)[1][_NUTS_WARM_UP:]
