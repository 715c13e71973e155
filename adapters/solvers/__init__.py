"""Adapters for real CFD solvers."""
