"""What to evaluate next: optimizers on NumPy and SciPy alone."""

from algorithms.in_process import Result, minimize
from algorithms.problem import Outcome

__all__ = ["Outcome", "Result", "minimize"]
