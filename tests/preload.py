"""What every notebook's process would otherwise do for itself. `test_notebooks` forks from it."""

import gc
import io

import numba
from matplotlib.figure import Figure

numba.njit(lambda: 0)()  # numba loads its own library at the first call

figure = Figure()
figure.text(0, 0, "fonts and $formulas$")
figure.savefig(io.BytesIO(), format="png")

gc.freeze()  # the collector need not walk these libraries again
