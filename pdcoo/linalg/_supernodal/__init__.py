"""The kernels of `SupernodalLDL`: its panels, their schedule, the factorization and the substitutions."""
