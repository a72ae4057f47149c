"""The CPLEX LP format.

A text loses its comments (`text`), becomes arrays of tokens (`scanner`, `tokens`) and is cut into `sections`. Each
is checked against the `grammar`, and then read in bulk (`terms`, `rows`, `bounds`). `reader` joins these steps.
"""
