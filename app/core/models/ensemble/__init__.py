"""Blindmeter's own baseline: a Gaussian process over days, blended with boosted trees."""

from app.core.models.ensemble.blend import predict

__all__ = ["predict"]
