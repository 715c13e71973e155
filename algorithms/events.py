"""An outcome as the plain JSON of an event, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from algorithms.problem import FAILED, Array, Outcome

Event = dict[str, Any]


def encode(outcome: Outcome, size: int, constraints: int | None) -> Event:
    """`size` is the design's length; `constraints` is how many the level's earlier runs gave."""
    parts = {
        "constraints": (outcome.constraints, constraints),
        "gradient": (outcome.gradient, size),
        "hessian": (outcome.hessian, size**2),
    }
    arrays = {name: np.asarray(a, float) for name, (a, _) in parts.items() if a is not None}
    if not outcome.ok or not all(np.isfinite(array).all() for array in arrays.values()):
        return {"value": None}
    for name, array in arrays.items():
        if (wanted := parts[name][1]) not in (None, array.size):
            raise ValueError(f"a run gave {array.size} values for its {name}, and not {wanted}")
    return {"value": float(outcome.value)} | {k: a.tolist() for k, a in arrays.items() if a.size}


def decode(event: Event, span: Array) -> Outcome:
    """Derivatives are turned from the user's units to the unit cube's."""
    if event["value"] is None:
        return FAILED
    gradient, hessian = event.get("gradient"), event.get("hessian")
    return Outcome(
        float(event["value"]),
        np.array(event.get("constraints", ()), float).ravel(),
        None if gradient is None else np.reshape(gradient, span.shape) * span,
        None if hessian is None else np.reshape(hessian, span.shape * 2) * np.outer(span, span),
    )
