"""A building's scores in eight bytes each, for work that needs those of a whole round at once."""

from array import array
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any


class PackedScores(Mapping[str, float]):
    """It reads as the dict that it was made from. Rows with the same metrics share one index of them."""

    __slots__ = ("_places", "_values")

    def __init__(self, scores: Mapping[str, float]) -> None:
        self._places, self._values = _places(tuple(scores)), array("d", list(scores.values()))

    def __getitem__(self, metric: str) -> float:
        return self._values[self._places[metric]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._values)

    # Mapping's own forms of these two raise and catch an error for each metric that is absent.
    def __contains__(self, metric: object) -> bool:
        return metric in self._places

    def get(self, metric: str, default: Any = None) -> Any:
        place = self._places.get(metric)
        return default if place is None else self._values[place]


@lru_cache(maxsize=1024)
def _places(metrics: tuple[str, ...]) -> dict[str, int]:
    return {metric: place for place, metric in enumerate(metrics)}
