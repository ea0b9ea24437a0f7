"""The numerics. Nothing here knows SQL, gRPC, protobuf or Dask.

"The paper" is R. Zitko, arXiv:0908.0613, and "Eq." names its equations. Each folder imports only
from those below it:

    diagrams     lines of solutions: traces through folds, and phase boundaries
    analyses     questions about a solution
    run          one iteration, its checkpoint, the stop rule and diagnoses
    starts       first guesses and seeds
    mixing       from inputs and outputs to the next input
    observables  the numbers that users read
    dmft         the map Gamma -> Gamma_new, with an embedding for each order
    impurity     the impurity solvers
    problem      what is to be solved
    models       what sits on a site
    lattices     dispersions, densities of states and their transforms
    frequency    the meshes, and functions on them

Problems, results and answers are in the user's unit of energy, and all else in units of the half
bandwidth D.
"""

# Raised whenever stored results would change beyond rounding.
NUMERICS_VERSION = 6
# Workers must agree with their server on this. Raise its last part when a task's classes change.
TASK_VERSION = 100 * NUMERICS_VERSION + 0
