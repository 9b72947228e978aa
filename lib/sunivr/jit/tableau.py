"""The Runge-Kutta pair of orders 5 and 4 by Dormand and Prince, with Shampine's interpolant."""

import numpy as np

STAGES = 7
# Row s gives the state at which slope s + 1 is taken. The last row is the step itself.
TABLEAU = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
WEIGHTS = np.array([row + (0.0,) * (STAGES - len(row)) for row in ((), *TABLEAU)])
# The solution of order 4, less that of order 5.
ERROR = np.array([-71 / 57600, 0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40])

# The cubic that matches the values and slopes at both ends, plus x²(1 − x)² times this:
_BULGE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)
# The weight of each slope after the share x of a step, as coefficients of x, x², x³ and x⁴.
INTERPOLANT = (
    np.outer(WEIGHTS[-1], [0, 3, -2, 0])
    + np.outer(np.eye(STAGES)[0], [1, -2, 1, 0])
    + np.outer(np.eye(STAGES)[-1], [0, -1, 1, 0])
    + np.outer(_BULGE, [0, 1, -2, 1])
)
