"""The three ways in which a kernel that uses lanes is compiled."""

from numba import njit

kernel = njit(cache=True, nogil=True, error_model="numpy")


inlined = njit(cache=True, nogil=True, error_model="numpy", forceinline=True, _nrt=False)
"""For code that allocates nothing. It counts no references, which costs more than a row's work."""


part = njit(
    error_model="numpy",
    forceinline=True,
    _nrt=False,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)
"""Like `inlined`, but for kernels alone to call. All that takes or gives lanes must be one."""
