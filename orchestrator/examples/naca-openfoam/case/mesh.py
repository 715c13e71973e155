"""Writes a C-grid around foil.dat to constant/polyMesh.

Usage: mesh.py CELLS-ON-EACH-SIDE CELLS-ALONG-THE-WAKE CELLS-OUTWARDS

The square root of the plane, about a point inside the nose, unfolds foil and wake into a low bump.
Straight lines up from that bump map back to grid lines that leave the wall almost at right angles.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

FAR = 25.0  # chords to the boundary
WALL = 4e-4  # the first cell's height at mid-chord: its centre lies near y+ = 60, on every grid


def growing(first: float, cells: int) -> np.ndarray:
    """Points from 0 to 1, with steps that grow by one ratio from the `first`."""
    ratio = brentq(lambda r: first * (r ** np.arange(cells)).sum() - 1, 0.1, 10)
    return np.concatenate([[0], first * np.cumsum(ratio ** np.arange(cells))])


def grid(side: int, wake: int, layers: int) -> np.ndarray:
    """Complex nodes: from the outlet under the foil, round the nose and back, then outwards."""
    foil = (np.loadtxt("foil.dat", skiprows=1) @ [1, 1j])[::-1]
    nose = len(foil) // 2
    # The four-digit foil ends bluntly; a wedge as thin as that gap is taken off to close it.
    foil -= (foil[-1] - foil[0]) / 2 * foil.real * np.sign(np.arange(len(foil)) - nose)
    foil[0] = foil[-1]
    a, b = foil[nose - 1], foil[nose + 1]
    focus = (abs(a) ** 2 * b - abs(b) ** 2 * a) / (a.conjugate() * b - a * b.conjugate()) / 2

    angle = np.unwrap(np.angle(foil - focus))
    angle += 2 * np.pi * np.round((np.pi - angle[nose]) / (2 * np.pi))
    bump = np.sqrt(abs(foil - focus)) * np.exp(0.5j * angle)
    s = np.linspace(-1, 1, 2 * side + 1)
    share = np.sign(s) * np.interp(abs(s), *_spacing())
    along = share * bump[-1].real
    wall = along + 1j * np.interp(along, bump.real, bump.imag)

    # The wake leaves along the camber line, and then turns downstream.
    last = abs(wall[-1] ** 2 - wall[-2] ** 2)
    x = FAR * growing(last / FAR, wake)[1:]
    heading = foil[0] - (foil[8] + foil[-9]) / 2
    cut = np.sqrt(foil[0] - focus + x + 1j * heading.imag / heading.real * 0.3 * np.tanh(x / 0.3))
    base = np.concatenate([-cut[::-1], wall, cut])

    height = np.sqrt(FAR) - base.imag
    # The map stretches by twice the root of the distance from the nose, as a boundary layer grows.
    up = growing(WALL / np.sqrt(2) / np.sqrt(FAR), layers)
    return (base[:, None] + 1j * height[:, None] * up) ** 2 + focus


def _spacing() -> tuple[np.ndarray, np.ndarray]:
    """Steps along the unfolded wall: short at the nose and at the trailing edge."""
    s = np.linspace(0, 1, 1001)
    length = np.cumsum(0.25 + np.sin(np.pi * s) ** 0.8)
    return s, (length - length[0]) / (length[-1] - length[0])


def write(name: str, kind: str, lines: list[str]) -> None:
    header = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {name}; }}"
    text = "\n".join([header, str(len(lines)), "(", *lines, ")", ""])
    Path("constant/polyMesh", name).write_text(text)


def main() -> None:
    side, wake, layers = map(int, sys.argv[1:])
    nodes = grid(side, wake, layers)
    around = len(nodes) - 1

    # Both sides of the wake's cut share their points.
    label = np.arange(nodes.size).reshape(nodes.shape)
    label[around - wake :, 0] = label[wake::-1, 0]
    kept, label = np.unique(label, return_inverse=True)
    label, count = label.reshape(nodes.shape), len(kept)
    points = [f"({p.real:.12g} {p.imag:.12g} {z})" for z in (0, 1) for p in nodes.flat[kept]]

    # An edge that two cells share is an inner face. Corners go anticlockwise.
    edges: dict[frozenset[int], tuple[int, int, int]] = {}
    inner, flat = [], []
    for i in range(around):
        for j in range(layers):
            cell = i * layers + j
            corners = [label[i, j], label[i + 1, j], label[i + 1, j + 1], label[i, j + 1]]
            flat += [(cell, corners[::-1]), (cell, [c + count for c in corners])]
            for a, b in zip(corners, corners[1:] + corners[:1], strict=True):
                if seen := edges.pop(frozenset((a, b)), None):
                    inner.append((seen[0], cell, *seen[1:]))
                else:
                    edges[frozenset((a, b))] = (cell, a, b)
    inner.sort()
    on_wall = set(label[wake : around - wake, 0])
    patches = {"foil wall": [], "farfield patch": [], "sides empty": flat}
    for edge, (cell, a, b) in edges.items():
        patch = "foil wall" if edge <= on_wall else "farfield patch"
        patches[patch].append((cell, [a, b, b + count, a + count]))

    faces = [(cell, [a, b, b + count, a + count]) for cell, _, a, b in inner]
    boundary = []
    for patch, own in patches.items():
        name, kind = patch.split()
        boundary.append(f"{name} {{ type {kind}; nFaces {len(own)}; startFace {len(faces)}; }}")
        faces += own
    Path("constant/polyMesh").mkdir(exist_ok=True)
    write("points", "vectorField", points)
    write("faces", "faceList", ["4({} {} {} {})".format(*corners) for _, corners in faces])
    write("owner", "labelList", [str(cell) for cell, _ in faces])
    write("neighbour", "labelList", [str(face[1]) for face in inner])
    write("boundary", "polyBoundaryMesh", boundary)


main()
