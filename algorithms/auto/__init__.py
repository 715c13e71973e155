"""The default method, for someone who sets only a budget."""

from algorithms.auto.method import Auto

__all__ = ["Auto"]
