"""DIRECT, and its hybrids with local searches."""

from algorithms.partition.direct import Direct, Dirmin, Dirmin2

__all__ = ["Direct", "Dirmin", "Dirmin2"]
