"""Compiled inner loops: arrays in, arrays out, no policy.

Every compiled module imports this package before it calls SciPy.
"""

from mesp.native.scipy_check import require_32_bit_blas

require_32_bit_blas()
