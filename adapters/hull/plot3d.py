"""ASCII Plot3D surfaces of one block: the sizes, then all x, all y and all z, with i fastest."""

from __future__ import annotations

import numpy as np

from adapters.hull.numbers import Array, number_rows


def parse_plot3d(data: bytes) -> Array:
    """The nodes [axis, j, i]. Raises ValueError with the cause."""
    rows = [values for _, values in number_rows(data)]
    if rows and len(rows[0]) == 1 and (blocks := rows.pop(0)[0]) != 1:
        raise ValueError(f"it has {blocks:g} blocks; the hull must be one block")
    sizes = rows[0] if rows else []
    if len(sizes) not in (2, 3) or not all(size >= 1 and size % 1 == 0 for size in sizes):
        raise ValueError("it does not begin as Plot3D does, with the sizes 'ni nj 1'")
    ni, nj, nk = (int(size) for size in [*sizes, 1][:3])
    if nk != 1 or min(ni, nj) < 3:
        raise ValueError(f"it has {ni} x {nj} x {nk} nodes; a hull is a surface, 3 x 3 x 1 or more")
    values = [value for row in rows[1:] for value in row]
    if len(values) != 3 * ni * nj:
        raise ValueError(
            f"{ni} x {nj} nodes need {3 * ni * nj} coordinates, but it holds {len(values)}"
        )
    return np.array(values).reshape(3, nj, ni)


def format_plot3d(nodes: Array) -> str:
    _, nj, ni = nodes.shape
    return f"1\n{ni} {nj} 1\n" + format_rows(nodes.reshape(-1, 1))


def format_rows(table: Array) -> str:
    line = " ".join(["%.12g"] * table.shape[1]) + "\n"
    # Adding zero turns -0 into 0, so that equal hulls have equal bytes.
    return (line * len(table)) % tuple((table + 0.0).ravel().tolist())
