"""The tuned constants of the fit in equilibrium. tests/network/test_constants.py fails when any moves."""

MISCODING = {"link": 0.07, "road": 0.07, "type": 0.05, "hours": 0.05, "local": 0.03}
"""The error to expect, before any count is seen: in the time or capacity of one link, of both directions of a
road, and of a whole type of road; and in all capacities together. Last, local traffic as a share of a
typical count."""
LOCALITY = 4
"""Two sites share local traffic as this power of the correlation of their journeys, so only neighbours do."""
LEAST_LOCAL = 0.05
"""A link that the routes all but miss may have as much local traffic as one with this share of a count."""
CURVATURE = 0.15
"""Flows bend away from their linear response to corrections, by about this share of its variance. Without
it, a fit to real counts chases each one with corrections that do not deliver, and never settles."""
PROBE_SPREAD = 0.3
PROBES = 2
"""Routes that would win if links were miscoded by twice as much as is usual are sought at the start, with so
many random errors and their opposites. The counts can move traffic only onto routes that are known."""
STEERING = 0.3
STEERED_ROUNDS = 3
"""In the first rounds, routes are also sought with counted links made dearer or cheaper by this share of
their misfit, which finds the paths that the counts ask for."""
ROUGH_GAP = 1e-3
"""Enough for the seed's assignment, which is only a start."""
LONGEST_CORRECTION = 0.3
"""No round changes a link's log time or capacity by more; the derivative says little of what lies beyond."""
LEARNING_ROUNDS = 4
"""The spreads barely move after so many rounds, and a round that learns costs thrice one that does not."""
STEPS = (1.0, 0.8, 0.7, 0.6, 0.5)
"""The share of each round's step that is taken. Routes come and go, so full steps would swing."""
SETTLED = 0.25
"""The fit ends when the next step would move the counted flows by this share of their standard errors."""
PATTERN_SETTLED = 0.1
"""And a typical flow's broad pattern by this share of it, which the linear model can bridge."""
UNSETTLED = 1.0
"""Where the rounds run out first, it has failed only if that step is above this."""
LEAST_ERROR = 0.01
"""The assignment is no more exact than this share of a flow. Agencies often halve a two-way count, and the
two directions' perfect agreement would otherwise pass for counts with no error."""
LEAST_SCALE = 0.5
"""A count's error scales with no less than this share of it. A link that the routes all but miss would
otherwise seem exact, and its misfit would pass for a huge error in every count."""
MOST_PROBED = 5_000
"""Only so many journeys, those with most travel, get routes from probes and steering."""
DRAWS = 256
"""In a large study, ranges of route and link flows come from so many draws; their widths are good to 5%."""
