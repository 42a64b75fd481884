"""The compiled code passes C ints to SciPy's BLAS, which from SciPy 1.18 can be built for wider ones."""

import scipy

from mesp.errors import IncompatibleSciPyError


def require_32_bit_blas() -> None:
    blas = scipy.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    if blas.get("cython blas ilp64"):
        raise IncompatibleSciPyError(
            f"this build of SciPy {scipy.__version__} has 64-bit integers in its Cython BLAS (ILP64), "
            "and mesp needs 32-bit ones; install the usual build with "
            "pip install --force-reinstall --only-binary :all: scipy"
        )
