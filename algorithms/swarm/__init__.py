"""Deterministic particle swarm optimization."""

from algorithms.swarm.dpso import Dpso
from algorithms.swarm.flight import swarm_minimize

__all__ = ["Dpso", "swarm_minimize"]
