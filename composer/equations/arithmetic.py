"""The codes of the operations that equations are made of. `machine/definitions.py` defines them."""

# SPREAD fills a row with one number. LOCATE is the offset a + b c, as an integer.
COPY, SPREAD, LOCATE, ADD, SUBTRACT, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM = range(9)
# CLAMP turns NaN into the lower end.
LESS, AT_MOST, EQUAL, ABSOLUTE, ROOT, FLOOR, ROUND, WHERE, CLAMP = range(9, 18)
# DRAW is a uniform number in (0, 1), which depends only on its site and its operand. DRAW_KEY is
# the same draw as an odd integer, from which DRAW_ROW makes a uniform number for each variable.
# DRAW_BETWEEN makes (DRAW_OFFSET + u) b + c of each such number u, in one step.
DRAW, DRAW_KEY, DRAW_ROW, DRAW_BETWEEN, NORMAL = range(18, 23)
DRAW_OFFSET = 2.0**20
SUM_OF_ROW, MINIMUM_OF_ROW, MAXIMUM_OF_ROW = range(23, 26)
ROW_REDUCTIONS = {ADD: SUM_OF_ROW, MINIMUM: MINIMUM_OF_ROW, MAXIMUM: MAXIMUM_OF_ROW}
# The next seven have a quick form for ordinary arguments. All else goes to the C library.
SINE, COSINE, EXPONENTIAL, LOGARITHM, POWER, FLOOR_DIVIDE, MODULO = range(26, 33)
TANGENT, ARCSINE, ARCCOSINE, ARCTANGENT, SINH, COSH, TANH = range(33, 40)
ASINH, ACOSH, ATANH, GAMMA, ERF, LOG2, LOG10 = range(40, 47)

# LOAD and STORE read and write word a + b c. SUBJECT reads each subject's member, trial or key.
# FOLD takes each subject's number into a total, by the operation that its site names.
LOAD, STORE, SUBJECT, FOLD = range(47, 51)
# NEXT_OTHER ends a loop over the members. While its operand is below their number, it goes back
# by as many instructions as its site says.
NEXT_OTHER = 51

# `machine/lookups.py` has the rest.
SPIN, TOURNAMENT, GATHER, ROTATE, RANKS_IN_ROW, NEAREST = range(52, 58)
OVER_ENTRIES, TRUNCATED_NORMAL = 58, 59

# The operations that make one number of each row.
OF_WHOLE_ROWS = (*ROW_REDUCTIONS.values(), NEAREST)
