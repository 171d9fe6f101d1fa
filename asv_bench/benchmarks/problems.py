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
