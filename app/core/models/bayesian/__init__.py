"""The Bayesian baseline of Energies 2021, 14, 5556. JAX is imported only when a building is fitted."""

from app.core.models.bayesian.forecast import predict

__all__ = ["predict"]
