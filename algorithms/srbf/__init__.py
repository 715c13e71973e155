"""Stochastic radial basis functions over several levels, and the method that learns them."""

from algorithms.srbf.method import MfSrbf
from algorithms.srbf.surrogate import Surrogate

__all__ = ["MfSrbf", "Surrogate"]
