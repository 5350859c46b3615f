"""Vector types for Numba. All of the LLVM intrinsics are in this package."""
