"""Derivative-free line searches along coordinates and dense directions."""

from algorithms.linesearch.dfn import CsDfn, MfCsDfn

__all__ = ["CsDfn", "MfCsDfn"]
