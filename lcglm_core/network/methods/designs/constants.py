"""The tuned constants of the paper's designs. tests/network/test_constants.py fails when any moves."""

# Every design.

SLACK_SHARE = 0.02
SLACK_SPREAD = 1.5
"""The weak prior on a slack: about this share of its count, with this spread on the log scale."""
COUNT_ERRORS = (0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01)
"""The values of κ that are tried, from a rough manual count to a good loop."""
PATIENCE = 3
"""A search by cross-validation ends so many values past its best."""
MOST_LOST = 0.1
"""It also ends when a setting can no longer predict this share of the counts."""
FEW_FLOWS = 100
"""Other modes are looked for unasked up to this many flows, counted over all periods."""
RIVAL = 4.0
"""Another mode is reported when its X² plus penalty is within this of the best."""
OVERDISPERSED = 3.0
"""A significant X² of so many times its degrees of freedom makes the intervals much too narrow."""

# Links.

VAGUE_SPREAD = 10.0
"""The prior spread of a log factor, where the best fit could otherwise drive it to infinity."""

# Routes.

ROUTE_SPREADS = (0.04, 10.0)
"""A study tries the values of λ that give a route's log flow a prior spread in this range."""
FIRST_COUNT_ERROR = 0.05
"""A count error that is still to be learnt is taken as this while λ is chosen."""
LEAST_SHAPE = 0.01
"""Below this gamma shape the mean log flow would underflow, and the interval is already (0, 0)."""

# Zones.

VANISHING = 10.0
"""A zone whose log size is this far below the typical one is on its way to no trips at all."""
RESCUE_SPREAD = 2.0
"""The weak prior on the zones' log sizes that stops it."""
