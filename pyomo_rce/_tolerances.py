"""How near is near enough. Every small number that decides something is named here.

Only a back end's own option names are kept with that back end.
"""

# ---- What a user is promised ----

# The share of its size by which a constraint may be missed. Solvers reach about a tenth of it.
TOLERANCE = 1e-6
# A miss is also at most this share of how far the constraint's uncertain data can move. Otherwise
# a demand of 1e9 ± 5 would be met by a plan that ignores the ± 5.
SHARE_OF_SWING = 1e-3
# A scenario counts as in the set up to this share of each parameter's range.
IN_SET = 1e-6
# Other solvers keep rows and integers only this well by default, and PyROS's misses add up to it.
OTHER_SOLVERS = 1e-5

# ---- Rounding, as a share of the numbers that went into a result ----

# One operation: a few steps of a float.
FLOAT_STEP = 1e-15
# A short sum. What is left below this when terms cancel is zero; scaling would blow it up.
ROUNDING = 1e-14
# A sum of some hundreds of terms.
ARITHMETIC = 1e-13
# A product of matrices, or a change of units and back.
PRODUCTS = 1e-12
# A number this much smaller than those beside it was left by rounding, and is no data.
LEFTOVER = 1e-11
# Two of the user's numbers that agree this well were meant to be one.
SAME = 1e-9
# What is left when a solver's values or duals cancel is zero, if below this share of them.
CANCELLED = 1e-8
# A total in a file was rounded for print, as were its terms.
PRINTED_TOTAL = 1e-4
# An interior-point solver leaves this share of the largest value where there should be none.
TRACE = 1e-7

# ---- In scaled units, where a quantity is about 100 and a parameter ranges from 0 to 1 ----

# A violation or a difference below this is a solver's rounding.
NOISE = 1e-6
# HiGHS's default tolerance. A slack, a dual or a gain below it cannot be relied on.
SOLVER = 1e-7
# What we ask of a solver where a big-M or a later solve would magnify its default.
FINE = 1e-9
# The least tolerance that HiGHS takes. Duals need it to prove a bound.
FINEST = 1e-10
# A value, a dual, a pivot or a width that a simplex method gives is zero below this.
ZERO = 1e-9
# A coefficient below this is dropped: it cannot move a row, and dividing by it upsets a solver.
DUST = 1e-10
# A set with less room than this at its centre may be thin, so parameters may move together.
THIN = 1e-3

# ---- Small changes that are made on purpose ----

# A right-hand side is moved this far to break ties between bases: well above SOLVER.
NUDGE = 1e-5
# The cost of a rule's weight, to break ties between rules. The last solve is made without it.
TIE_BREAK = 1e-4
# How far an optimum may give way when it is held as a row, tried in turn. A cone solver needs an
# interior, which the face of optima does not have.
GIVE, GIVE_WITH_CONES = (0.0, 1e-9, 1e-7), (3e-8, 3e-7)
# Duals below these shares of the largest are dropped, in turn, until the rest prove a bound.
DUAL_CUTOFFS = (1e-13, 0.0, 1e-10)
# Any bad scenario will do for the exact search, which only needs a fine answer when there is none.
SEARCH_GAP = 1e-3
# Stands in for zero in a divisor.
TINY = 1e-300
