"""Reduce the readings to sums from which the likelihood follows exactly, wherever the change points lie.

The sums have one shape for every building, so the model compiles once, and a step of inference costs
the same for a month of days as for a year of quarter hours.
"""

from typing import NamedTuple

import numpy as np

from app.core.models.bayesian.design import DAY_PARTS, TERMS, Rows, fourier_terms
from app.core.models.bayesian.shapes import MAX_CLUSTERS
from app.core.series import BoolArray, FloatArray

NODES = 512
"""Temperatures are rounded to this many levels: about 0.1 °C apart in a continental climate."""
COLUMNS = TERMS + 3
"""A row's values: the Fourier terms (of which the first is 1), wind, log load and temperature."""

_MARGIN = 1e-3
"""Keeps the range of the change points open when the temperature never changes."""


class Sums(NamedTuple):
    products: FloatArray
    """Clusters, day parts, columns, columns: the sum of each product of two columns."""
    below: FloatArray
    """Nodes + 1, clusters, day parts, 2, columns: the sums of each column, and of it times the
    temperature, over the rows that are colder than each node. The last covers all the rows."""
    nodes: FloatArray
    active: BoolArray
    weight: float
    """What a reading counts for, where 1 treats the readings as independent."""


def summarise(rows: Rows, weight: float) -> Sums:
    nodes = np.linspace(rows.temperature.min() - _MARGIN, rows.temperature.max() + _MARGIN, NODES)
    node = np.rint((rows.temperature - nodes[0]) / (nodes[1] - nodes[0])).astype(np.int64)
    values = np.column_stack([fourier_terms(rows.interval)[rows.slot], rows.wind, rows.log_load, nodes[node]])
    part = rows.part

    products = np.zeros((MAX_CLUSTERS, DAY_PARTS, COLUMNS, COLUMNS))
    for k, j in np.ndindex(MAX_CLUSTERS, DAY_PARTS):
        cell = values[(rows.cluster == k) & (part == j)]
        products[k, j] = cell.T @ cell
    below = np.zeros((NODES + 1, MAX_CLUSTERS, DAY_PARTS, 2, COLUMNS))
    np.add.at(below, (node + 1, rows.cluster, part), np.stack([values, values * values[:, -1:]], axis=1))
    return Sums(products, below.cumsum(axis=0), nodes, rows.active, weight)
