"""The back end in Numba and LLVM. New physics needs no change here."""
