"""Bounds on a book, far above real use, that keep checking and billing quick."""

LANGUAGE_VERSION = 1

FILE_BYTES = 1_000_000
STATEMENT_TOKENS = 2_000
SYNTAX_ERRORS_PER_FILE = 100

# Of one formula as written, and of one followed through the names it uses.
FORMULA_DEPTH = 50
EXPANDED_DEPTH = 100

NUMBER_DIGITS = 30
# Exact fractions grow with each product, so bound constants and the factors of a formula.
CONSTANT_DIGITS = 120
FORMULA_FACTORS = 500

LOOKBACK_BILLS = 1_200
