"""Sort days into clusters by the shape of their load, and say which cluster an unseen day will be in."""

import numpy as np

from app.core.models.calendar import holiday, time_of_week
from app.core.models.days import by_day, daily_grid
from app.core.models.options import ModelOptions
from app.core.series import DAY, HOUR, FloatArray, Grid, IntArray, Series

MAX_CLUSTERS = 8
UNKNOWN = -1
"""The cluster of a day without readings."""
HOLIDAY = 7

_BLOCK = 3 * HOUR
_FEWEST_DAYS = 5
"""A smaller group is a few odd days, not a recurring shape."""
_NEIGHBOUR = 7
"""The kernel around a day is as wide as the distance to this nearest neighbour."""
_SEPARATE = 0.12
"""Each eigenvalue of the Laplacian below this marks a group of days with few ties to the rest."""
_TREES = 60
_NEARLY_A_YEAR = 330


def day_types(grid: Grid, country: str) -> IntArray:
    """Each day's weekday from Monday as 0, or HOLIDAY."""
    days = daily_grid(grid)
    return np.where(holiday(days, country), HOLIDAY, time_of_week(days))


def cluster_days(load: FloatArray, grid: Grid, options: ModelOptions) -> IntArray:
    """Each day's cluster. `load` is positive, or NaN where missing.

    A daily total has no shape, so on a daily grid the clusters are the day types.
    """
    days = by_day(load, grid)
    read = ~np.isnan(days).all(axis=1)
    if grid.interval == DAY:
        return np.where(read, day_types(grid, options.country), UNKNOWN)
    shapes = _shapes(days, grid.interval)
    whole = ~np.isnan(shapes).any(axis=1)
    clusters = np.where(read, 0, UNKNOWN)
    if whole.sum() < 2 * _FEWEST_DAYS:
        return clusters
    found = np.full(len(days), UNKNOWN)
    found[whole] = _spectral(shapes[whole], options.seed)
    recurring = [k for k in range(MAX_CLUSTERS) if (found == k).sum() >= _FEWEST_DAYS]
    if len(recurring) < 2:
        return clusters
    # Days with gaps, and odd days, join the cluster whose mean day is nearest to the readings they have.
    profiles = np.stack([mean_of_known(days[found == k], axis=0) for k in recurring])
    clusters[read] = np.nansum((days[read, None] - profiles) ** 2, axis=2).argmin(axis=1)
    for number, k in enumerate(recurring):
        clusters[found == k] = number
    return clusters


def cluster_chances(
    training: Series, clusters: IntArray, prediction: Series, options: ModelOptions
) -> FloatArray:
    """Days by clusters: the chance of each, from the calendar and the weather alone."""
    known = clusters != UNKNOWN
    sizes = np.bincount(clusters[known], minlength=MAX_CLUSTERS)
    types = day_types(prediction.grid, options.country)
    chances = np.tile(sizes / sizes.sum(), (len(types), 1))
    if (sizes > 0).sum() == 1:
        return chances
    # A weekday or holiday that the training never shows keeps the clusters' overall shares.
    seen = np.isin(types, day_types(training.grid, options.country)[known])
    if training.interval == DAY:
        chances[seen] = np.eye(MAX_CLUSTERS)[types[seen]]
    elif seen.any():
        from sklearn.ensemble import RandomForestClassifier

        # With only part of a year, the date would carry the last weeks of training into all the other months.
        seasonal = len(clusters) >= _NEARLY_A_YEAR
        forest = RandomForestClassifier(
            _TREES, min_samples_leaf=3, max_features=0.6, random_state=options.seed
        )
        forest.fit(_day_features(training, options.country, seasonal)[known], clusters[known])
        features = _day_features(prediction, options.country, seasonal)[seen]
        chances[np.ix_(seen, forest.classes_)] = forest.predict_proba(features)
    return chances


def mean_of_known(values: FloatArray, axis: int) -> FloatArray:
    """np.nanmean, without its warning where nothing is known."""
    counts = (~np.isnan(values)).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(counts > 0, counts, np.nan)


def _day_features(series: Series, country: str, seasonal: bool) -> FloatArray:
    types = day_types(series.grid, country)
    columns = [types, mean_of_known(by_day(series.temperature, series.grid), axis=1)]
    if seasonal:
        dates = daily_grid(series.grid).times.astype("datetime64[D]")
        columns.append((dates - dates.astype("datetime64[Y]")).astype(np.float64))
    return np.column_stack(columns)


def _shapes(days: FloatArray, interval: int) -> FloatArray:
    """Each three hours' share of the day's load. NaN for a day that lacks such a block."""
    blocks = np.arange(0, DAY, interval) // _BLOCK
    means = np.column_stack([mean_of_known(days[:, blocks == b], axis=1) for b in np.unique(blocks)])
    means = means[:, ~np.isnan(means).all(axis=0)]
    return means / means.sum(axis=1, keepdims=True)


def _spectral(shapes: FloatArray, seed: int) -> IntArray:
    """Normalised spectral clustering, with a Gaussian kernel whose width follows each day's neighbours."""
    from scipy.linalg import eigh
    from scipy.spatial.distance import cdist
    from sklearn.cluster import KMeans

    # The floors keep rounding error from being stretched into differences of shape.
    points = (shapes - shapes.min(axis=0)) / np.maximum(np.ptp(shapes, axis=0), 1e-3)
    distances = cdist(points, points)
    widths = np.maximum(np.sort(distances, axis=1)[:, _NEIGHBOUR], 0.02)
    affinity = np.exp(-(distances**2) / np.outer(widths, widths))
    degrees = np.sqrt(affinity.sum(axis=1))
    laplacian = np.eye(len(points)) - affinity / np.outer(degrees, degrees)
    most = min(MAX_CLUSTERS, len(points) // _FEWEST_DAYS)
    values, vectors = eigh(laplacian, subset_by_index=(0, most - 1))
    count = int((values < _SEPARATE).sum())
    embedded = vectors[:, :count] / np.maximum(
        np.linalg.norm(vectors[:, :count], axis=1, keepdims=True), 1e-12
    )
    return KMeans(count, n_init=5, random_state=seed).fit_predict(embedded).astype(np.int64)
