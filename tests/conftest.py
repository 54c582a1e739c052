"""The tests run on several processes, whose BLAS threads would only fight for the cores."""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
