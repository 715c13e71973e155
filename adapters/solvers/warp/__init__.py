"""WARP, the potential-flow solver of CNR-INM, as the public L2-Sea benchmark has it."""

from adapters.solvers.warp.adapter import WarpAdapter

__all__ = ["WarpAdapter"]
