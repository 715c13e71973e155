"""The commands for batch systems."""

from __future__ import annotations

from orchestrator.cli.app import File


def doctor(file: File) -> None:
    """Send one tiny job through each pool, and report faults with their remedies."""


def submit(file: File) -> None:
    """Run the driver itself as a batch job that hands over before its wall time."""
