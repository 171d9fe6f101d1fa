"""The benchmarks' matrices."""

import os
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from absiter import gallery


def model(name, n):
    """Return a model problem with about n unknowns."""
    cube, square = (round(n ** (1 / 3)),) * 3, (round(n**0.5),) * 2
    match name:
        case "poisson 2-D":
            return gallery.poisson(square)
        case "poisson":
            return gallery.poisson(cube)
        case "variable":
            return gallery.diffusion(np.random.default_rng(0).uniform(1, 10, cube))
        case "convection":
            return gallery.convection_diffusion(cube, 0.1)
        case "convection 2-D":
            return gallery.convection_diffusion(square, 0.02)
        case "elements":
            return finite_elements(n)
        case "elements with flow":
            return finite_elements(n, 0.1)
        case "elasticity":
            import pyamg

            return pyamg.gallery.linear_elasticity((round((n / 2) ** 0.5),) * 2)[0]
    raise KeyError(name)


def right_side(A, columns=()):
    return np.random.default_rng(0).standard_normal((A.shape[0], *columns))


def real_matrices():
    """Yield the Matrix Market files in the folder that ABSITER_MATRICES names."""
    if "ABSITER_MATRICES" not in os.environ:
        raise NotImplementedError("ABSITER_MATRICES is not set")  # asv takes this for a skip
    for file in sorted(Path(os.environ["ABSITER_MATRICES"]).glob("*.mtx*")):
        yield sp.csr_array(scipy.io.mmread(file))


def finite_elements(n, flow=0.0):
    """Return linear elements on a Delaunay mesh of n random points, numbered strip by strip."""
    from scipy.spatial import Delaunay

    side = round(n**0.5)
    points = np.indices((side, side)).reshape(2, -1).T + np.random.default_rng(0).random(
        (side**2, 2)
    )
    points = points[np.lexsort((points[:, 1], points[:, 0] // 8))]
    corners = Delaunay(points).simplices
    edges = points[np.roll(corners, -1, axis=1)] - points[np.roll(corners, 1, axis=1)]
    areas = (edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]) / 2
    inner = np.linalg.norm(edges, axis=2).max(axis=1) < 4  # the hull has slivers
    corners, edges, areas = corners[inner], edges[inner], areas[inner, None, None]
    local = np.einsum("eik,ejk->eij", edges, edges) / (4 * abs(areas)) + 1e-4 * abs(areas) * np.eye(
        3
    )
    local = local + flow * np.sign(areas) * edges[:, None, :, 1] / 6
    places = np.repeat(corners, 3, axis=1).ravel(), np.tile(corners, 3).ravel()
    A = sp.coo_array((local.ravel(), places), (len(points),) * 2).tocsr()
    return A + sp.diags_array((A.diagonal() == 0).astype(float))
