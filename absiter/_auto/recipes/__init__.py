"""The preconditioners that the default call can pick. Another takes a file, and a line here."""

from ..plan import Recipe
from .complete import CompleteFactors
from .incomplete import Ilu0, Ilut
from .laplacian import ApproximateCholesky
from .low_rank import Nystrom, Sketch
from .multigrid import Multigrid, NormalMultigrid
from .probing import Probing
from .regularized import RegularizedFactors
from .saddle import SaddlePoint

RECIPES: list[Recipe] = [
    Ilu0(),
    ApproximateCholesky(),
    Multigrid(),
    NormalMultigrid(),
    SaddlePoint(),
    CompleteFactors(),
    Probing(),
    Nystrom(),
    Sketch(),
    Ilut(full=False),
    Ilut(full=True),
    RegularizedFactors(scale_rows=True),
    RegularizedFactors(scale_rows=False),
]
