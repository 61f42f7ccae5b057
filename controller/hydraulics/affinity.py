"""The affinity laws on one known point, with no curve and no efficiency."""

from typing import NamedTuple


class SimilarPoint(NamedTuple):
    """The point similar to a known one. Each figure is a share of its value at the known point."""

    speed: float
    impeller: float

    @classmethod
    def for_flow(cls, flow: float, impeller: float) -> "SimilarPoint":
        """Return the point whose speed gives `flow` with that `impeller`."""
        return cls(flow / impeller, impeller)

    @property
    def flow(self) -> float:
        return self.speed * self.impeller

    @property
    def head(self) -> float:
        return self.flow**2

    @property
    def power(self) -> float:
        return self.flow**3
