"""How near is near enough, in the checks that every answer passes."""

# The share of its size by which a constraint may be missed. Solvers reach about a tenth of it.
TOLERANCE = 1e-6
# A miss is also at most this share of how far the constraint's uncertain data can move. Otherwise
# a demand of 1e9 ± 5 would be met by a plan that ignores the ± 5.
SHARE_OF_SWING = 1e-3
# The share of its terms that rounding may add to a sum: some hundreds of steps of a float.
ARITHMETIC = 1e-13
# A reduced cost below this share of the terms that cancelled in it is zero.
CANCELLED = 1e-8
