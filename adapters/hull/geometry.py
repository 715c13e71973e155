"""The keys of a `solver` table that say which hull is changed, and how."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from pydantic import Field

from adapters.adapter import Context, Design, Settings, SetupError
from adapters.hull.family import Family
from adapters.hull.modes import Patch, parse_modes, parse_variances
from adapters.hull.numbers import Array

MAX_FILE_BYTES = 200_000_000
MAX_NODES = 250_000

T = TypeVar("T")


class GeometrySettings(Settings):
    patches: dict[str, Patch | list[Patch]] = Field({})  # a list for a vector variable
    modes: str | None = None
    variances: str | None = None


def read_file(context: Context, key: str, name: str, parse: Callable[[bytes], T]) -> T:
    """Parse the file that a key names, turning what is wrong with it into a SetupError."""
    path = context.folder / name
    try:
        if not path.is_file():
            raise ValueError("there is no such file")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
        return parse(path.read_bytes())
    except OSError as error:
        raise SetupError(key, f"{name}: {error.strerror}") from None
    except ValueError as error:
        raise SetupError(key, f"{name}: {error}") from None


def make_family(
    nodes: Array, waterline: float, settings: GeometrySettings, context: Context
) -> Family:
    """The hulls that the settings reach from `nodes`, with z counted from the waterline."""
    if context.parameters:
        name = next(iter(context.parameters))
        raise SetupError(
            f"parameters.{name}", "it has no use here; choose a grid as in solver = { grid = 7 }"
        )
    if settings.variances is not None and settings.modes is None:
        raise SetupError("variances", "it scales `modes`, which is not given")
    if bool(settings.patches) == (settings.modes is not None):
        raise SetupError("patches", "give either `patches` or `modes`, to say what variables do")
    _check_surface(nodes, waterline)
    if settings.modes is None:
        modes = _patch_modes(nodes, settings, context)
    else:
        modes = _file_modes(nodes, settings.modes, settings.variances, context)
    family = Family(nodes - np.array([0, 0, waterline])[:, None, None], modes)
    if min(family.particulars.volume, family.particulars.length, family.particulars.draft) <= 0:
        raise SetupError("hull", "it displaces nothing; x must run along it, y across and z up")
    return family


def coefficients(design: Design, context: Context) -> list[float]:
    """One for each mode: the variables' values in the campaign's order."""
    return [float(value) for name in context.start for value in np.ravel(design[name])]


def family_setup(family: Family, context: Context) -> dict[str, str]:
    """For `Adapter.setup`. A variable's mode stands under its name, since order matters."""
    ends = np.cumsum([np.size(start) for start in context.start.values()])
    arrays = zip(context.start, np.split(family.modes, ends[:-1]), strict=True)
    named = {"hull": family.original} | {f"mode of {name}": modes for name, modes in arrays}
    # Adding zero turns -0 into 0: which of them a rounded sine gives may depend on the CPU.
    return {name: hashlib.sha256((a + 0.0).tobytes()).hexdigest() for name, a in named.items()}


def _check_surface(nodes: Array, waterline: float) -> None:
    _, y, z = nodes
    if y.size > MAX_NODES:
        raise SetupError("hull", f"it has {y.size:,} nodes; the limit is {MAX_NODES:,}")
    if y.min() < -1e-3 * y.max() or y.max() <= 0:
        raise SetupError("hull", f"it must be a half hull with y >= 0, but y falls to {y.min():g}")
    if not z.min() < waterline <= z.max():
        span = f"z runs from {z.min():g} to {z.max():g}"
        raise SetupError("hull", f"it does not cross the waterline at z = {waterline:g}: {span}")
    step_i, step_j = (abs(np.diff(nodes[0], axis=axis).sum(axis=axis)).mean() for axis in (1, 0))
    if step_i < step_j:
        raise SetupError("hull", "its first index, i, must run along the ship")


def _patch_modes(nodes: Array, settings: GeometrySettings, context: Context) -> Array:
    for name in settings.patches:
        if name not in context.start:
            raise SetupError(f"patches.{name}", "there is no such variable")
    modes = []
    for name, start in context.start.items():
        given = settings.patches.get(name, [])
        patches = given if isinstance(given, list) else [given]
        if len(patches) != np.size(start):
            cause = f"it needs a patch for each value: {np.size(start)}, not {len(patches)}"
            raise SetupError(f"patches.{name}", cause)
        for k, patch in enumerate(patches):
            try:
                modes.append(patch.mode(nodes))
            except ValueError as error:
                index = f"[{k}]" if isinstance(given, list) else ""
                raise SetupError(f"patches.{name}{index}", str(error)) from None
    return np.array(modes)


def _file_modes(nodes: Array, name: str, variances: str | None, context: Context) -> Array:
    """As in WARP, there may be more modes than variables; the first ones are used."""
    count = len(coefficients(context.start, context))
    modes = read_file(context, "modes", name, lambda data: parse_modes(data, nodes))[:count]
    if len(modes) < count:
        raise SetupError("modes", f"{name} has {len(modes)} columns for {count} variables")
    for k, mode in enumerate(modes, 1):
        if not mode.any():
            raise SetupError("modes", f"{name}: column {k} is zero, so its variable does nothing")
    if variances is None:
        return modes
    values = read_file(context, "variances", variances, parse_variances)[:count]
    if len(values) < count:
        raise SetupError("variances", f"{variances} has {len(values)} rows for {count} variables")
    # A variable that is uniform in [-1, 1] has the variance 1/3.
    return modes * np.sqrt(3 * values)[:, None, None, None]
