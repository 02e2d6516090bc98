"""How small a number must be, beside the terms that it came from, to count as zero."""

import sys

# One operation.
EPSILON = sys.float_info.epsilon
# A formula evaluated directly.
ROUNDING = 1e-12
# What comes through a solve or an eigenvalue, which can magnify rounding.
MARGIN = 1e-10
