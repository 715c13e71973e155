"""Multilevel-multifidelity optimization with gradients, after Monschke and Eldred."""

from algorithms.mlmf.method import Mlmf

__all__ = ["Mlmf"]
