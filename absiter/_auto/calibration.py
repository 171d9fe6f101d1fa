"""Every fitted number of the automatic strategy, with its meaning and its unit.

A *cost* is in seconds on a nominal machine with two cores. Only ratios of costs matter, and no
clock is read, so the same system takes the same plans wherever the same kernels are at hand.
``python asv_bench/calibrate.py`` measures the costs in the first three parts on any machine.
"""

import math
from typing import NamedTuple

# Iterations

CALL = 1.5e-5  # seconds to call a product or a preconditioner
VECTOR_CALL = 1e-6  # seconds to call one operation on vectors
SOLVE_CALL, SOLVE_PASSES = 6e-4, (20, 2)  # seconds, and passes over vectors and A, to check a solve
ENTRY = 6e-10  # seconds to read an entry of A, or two entries of a vector
COMPLEX = 3  # the factor in those of complex arithmetic
STENCIL = 0.2  # the share of the reading that is left where A is a few stencils
OPERATOR_ROW = 20  # the entries in a row that an operator is taken to cost
FUNCTION = 2  # the factor in an operator's entries, since the user's product has one thread
USER_PASSES = 2  # the passes over A that the user's M is taken to cost
# The products with A, and the passes over a vector, in one step of a short recurrence.
RECURRENCES = {"cg": (1, 7), "cocg": (1, 12), "minres": (1, 14), "bicgstab": (2, 16)}
RECURRENCES |= {"lsmr": (2, 16)}
WINDOW_PASSES = {"gcrotmk": 4}  # for each vector of a window, where that is not 1
USUAL_WINDOW = 30  # vectors, of a plan that sets none

# Complete factors

ORDERING_ENTRY, ORDERING_UNKNOWN = 7e-8, 1.3e-6  # seconds for an analysis by minimum fill
DISSECTION = 2.0  # the factor in that of nested dissection
DISSECTED = 0.5  # the share of the operations of minimum fill that dissection leaves on a mesh
FACTOR_CALL = 3e-4  # seconds to call an analysis or a factorisation
FACTOR_INPUT, FACTOR_UNKNOWN = 5e-8, 5e-7  # seconds for an entry of A, and for an unknown
WITHOUT_SUPERNODES = 0.3  # the share of those three that is left for a band, or for KLU
FACTOR_ENTRY, FACTOR_OPERATION = 1.2e-8, 2e-11  # seconds for an entry of the factors, and a flop
SUBSTITUTION_ENTRY, SUBSTITUTION_UNKNOWN = 1e-9, 8e-8  # seconds in a solve with them
BLOCK_SHARE, BLOCK = 0.25, 8  # the share of that for each column, in a block of at least so many
NORMAL_ENTRY = 2.5e-8  # seconds to form an entry of the normal equations
NORMAL_SOLVES = 4  # the substitutions that a solve by them takes
REGULARIZED = 8  # the cost of regularised factors, in units of plain ones
REGULARIZED_FILL = 4  # and their entries
DENSE_CALL, DENSE_STEP, DENSE_OPERATION = 2e-3, 4e-5, 1.7e-11  # seconds in the dense fallback

# Preconditioners


class Profile(NamedTuple):
    """What a preconditioner costs where it suits A."""

    setup: float = 0.0  # seconds for an entry of A
    passes: float = 0.0  # over A, in one application
    steps: float = 0.0  # iterations for `DIGITS`
    reach: float = 1.0  # the edges of A's graph that one application crosses
    most: float = math.inf  # iterations, beyond which it has failed
    start: float = 0.0  # seconds for a set-up of any size


MULTIGRID = Profile(2e-7, 8, 13, math.inf, 1000, 0.01)
AGGREGATION = Profile(2.5e-7, 8, 25, math.inf, 1000, 0.03)
NORMAL_WINDOW, NORMAL_PRODUCTS = 3, 4  # of a step of least squares with multigrid
IRREGULAR = 4  # the factor in multigrid's set-up on a graph with no small separators
REFRESH = 0.45  # the share of a set-up that refreshing it costs
APPROXIMATE_CHOLESKY = Profile(4e-7, 6, 25, math.inf, 1000, 0.01)
ILU0 = Profile(6e-8, 2.5, 30, 4, 1000, 1e-3)
ILUT = Profile(3e-6, 12, 20, math.inf, 500, 1e-3)
FULL_ILUT = Profile(3e-5, 50, 20, 1, 500, 1e-3)
SADDLE_POINT = Profile(2e-7, 7, 40, math.inf, 1000, 0.02)
NYSTROM = Profile(0.0, 0.3, 30)
SKETCH = Profile(0.0, 0.1, 40, 1, 300)
FACTORS = Profile(reach=math.inf, most=60)
REGULARIZED_FACTORS = Profile(4e-7, steps=4, most=300, start=1e-3)
RANKS_MULTIGRID = Profile(3e-7, 8, 20, math.inf, 1000, 0.02)
SCHWARZ_ILU0 = Profile(1e-7, 3, 60, 4, 1000, 1e-3)
SCHWARZ_ILUT = Profile(3e-6, 12, 200, 20, 1000, 1e-3)
SCHWARZ_LU = Profile(3e-6, 30, 40, 100, 2000, 1e-3)
# The passes over A in the kernels of a set-up, which are interpreted until they are compiled.
ILU0_WORK, CHOLESKY_WORK = 100, 150
PROBING = 400  # iterations that finding an operator's entries, or its low rank, is worth
LEAST_PROBING = 60  # and the least that it can cost
SKETCH_PASSES, SKETCH_OPERATION = 10, 2e-10  # over a stored A; seconds for n³ in its triangle

# Which plans are offered

DIGITS = 8  # of the residual, for which plans are priced
REFINED_DIGITS = 6  # that a direct solver's accuracy takes beyond the first pass
SURE, LIKELY, GAMBLE = 0.95, 0.8, 0.5  # the chances of success: by theory, after a pilot, otherwise
SMALL = 2000  # unknowns below which GMRES's safety costs next to nothing
EVEN, UNEVEN_DIAGONAL = 2, 10  # the contrasts of a diagonal that scaling cannot, and will, improve
UNEVEN_LINES = 30  # the ratio of norms from which rows or columns are worth scaling
MESH = 0.2  # the largest share of the unknowns in one breadth-first level of a mesh
TALL = 4  # rows for each column, from which a sketch pays
LEAST_FOR_NYSTROM, NYSTROM_SHARE = 300, 1 / 3  # unknowns, and the largest rank as a share of them
WINDOW_BYTES, LONGEST_WINDOW = 2**30, 1000  # the most that GMRES takes without being asked
MEMORY_SHARE = 0.5  # of what is free, that analysed factors may take
LONGEST_SETUP, OVERRUN = 60.0, 10  # seconds, and its price's multiple, of what cannot be stopped
RANKS_LARGE, RANKS_LOOK = 1000, 30  # unknowns that are worth multigrid; steps before it is built
RANKS_DISSECTED = 20_000  # unknowns in a rank's block, from which it is dissected

# What a part of A shows of the whole

PART, LEAST_PART = 1 / 32, 800  # its share of the unknowns, and its least number, for the fill
STEEPEST = 2.1  # the highest power of the unknowns by which the operations grow on a mesh
ENTRY_POWER = 0.35  # that of the entries is half of it and this
THIN = 90  # operations for an entry of the factors, up to which supernodes may not pay
IRREGULAR_ORDERINGS = 3  # analyses that factors are taken to cost at least, where it shows little
LEAST_PILOT, PILOT_SHARE = 3000, 1 / 8  # its least number of unknowns for a pilot; the most share
PILOT_STEPS = 16  # iterations
PILOT_GROWTH = 1.4  # the factor in the iterations from the part to the whole, for multigrid

# Giving a plan up

FIRST_LOOK, STALE_LOOK = 10, 2  # iterations before the rate is judged; with an outdated set-up
LOOK_CALL, LOOK_ENTRY = 1e-3, 1e-8  # seconds to price the other plans: at least, and for an entry
LOOK_SHARE = 1 / 8  # of the iterations so far, between looks
GRACE = 1 / 12  # the share of its budget that a plan may always spend
CROSSINGS = 4  # of the graph that must fit into the budget, for one to be waited for
OPTIMISM = 1.3  # the multiple of its budget that a plan may be heading for
NEARLY = 1 / 4  # the share of its budget that it may always have left to go
SUNK = 1 / 2  # after a set-up, the share of it that may be spent, and of the next plan be left
SUPERLINEAR = 0.8  # the share of the steps in Chebyshev's bound that CG tends to need
LONG_GRACE = 100  # iterations, of a plan that has nothing stronger to give way to

# Sequences

REFRESHES = 6  # the matrices that one coarsening is expected to serve
SWITCH = 0.8  # the share of the present plan's price that another has to be below
REVIEW, LEAST_REVIEW = 1.3, 0.01  # the growth in all that was spent between reviews; in seconds
LEAST_STALE = 4  # iterations that renewing a set-up must be worth, for the old one to be tried
EXPIRY = 30  # multiples of what a plan has cost to be spent, before it is tried afresh
LONGEST_REST = 64  # turns that something which has not paid is passed over
HISTORY, HISTORY_BYTES = 24, 2**29  # the most solutions that are kept, and their memory
HISTORY_SHARE = 0.25  # of the cost of a solve without them, that they may cost
HISTORY_CALL = 2e-4  # seconds for the small least-squares problem of a step over them

# Checks of the error

TRIAL_SHARE = 0.6  # of the steps of a solve, that a trial with a known solution is likely to take
TRIAL_COST, TRIAL_PRODUCTS = 0.1, 300  # seconds, and products with a function, that it may take
TRIAL_ENTRY = 4e-7  # seconds for an entry of A, that it may always take
TRIALS = 0.05  # the share of a whole sequence's cost that may go to dearer ones
TRIFLING, NEGLIGIBLE, CHEAP = 0.01, 0.05, 0.25  # seconds for a direct method to confirm a failure,
# to settle a doubt, and to find an x that the iteration may have got wrong

# SciPy's direct solvers

SUPERLU_CALL, SUPERLU_INPUT = 1e-4, 1.5e-7  # seconds for a call, and for an entry of A
SUPERLU_WIDTH = 2e-8  # seconds for an unknown, times the mean width of the breadth-first levels
SUPERLU_DENSE_ROW = 10  # the factor in that of a dense row, which fills the factors as a pivot
NARROW = 40  # the width below which SuperLU's factors are hardly larger than A
WORTH_ANALYSING = 0.015  # seconds of SuperLU's, from which one call of ours is quicker
WORTH_REPEATING = 1500  # entries of A, from which ours is quicker on a pattern that it has met
IMPORTING = 0.15  # seconds of SuperLU's that a process spends before it loads ours
SOLVES_PER_FACTORING = 10  # that a caller of `splu` is expected to make
