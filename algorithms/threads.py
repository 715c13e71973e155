"""Models are fitted on one thread.

Their matrices are small, and NumPy's and SciPy's thread pools compete with each other and with
local solvers: on a busy machine they make a fit several times slower.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    limit: AbstractContextManager[object] = _controller().limit(limits=1, user_api="blas")
    return limit


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it has its own BLAS, which must be loaded to be found)

    return ThreadpoolController()
