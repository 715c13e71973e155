"""Run folders, the supervisor that works in them, and how to tell whether a run is alive.

Every supervisor imports this package, so it keeps to the standard library.
"""

from orchestrator.runs.folder import RunFolder
from orchestrator.runs.liveness import Fate, Liveness
from orchestrator.runs.records import Receipt, Start

__all__ = ["Fate", "Liveness", "Receipt", "RunFolder", "Start"]
