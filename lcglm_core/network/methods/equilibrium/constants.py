"""The tuned constants of the fit in equilibrium. tests/network/test_constants.py fails when any moves."""

MISCODING = {"link": 0.07, "road": 0.07, "type": 0.05, "hours": 0.05}
"""The error to expect, before any count is seen: in the time or capacity of one link, of both directions of a
road, and of a whole type of road; and in all capacities together."""
LOCAL_TRAFFIC = 0.02
"""Roads also carry traffic that no matrix explains: trips within a zone, and trips that join the network
elsewhere than at the zone's connectors. It is as large on a quiet road as on a busy one. This is the error to
expect, as a share of the mean count. With no such term, real counts bend the matrix and the network to it."""
SAME_TRAFFIC = 0.5
"""Equal counts are copies of one measurement if the cosine between the trips that they see is above this."""
UNSEEN_ROUTES = 0.3
LEAST_UNSEEN = 0.05
"""The linear response knows only the routes that were found. Others add to a link's variance: this share of
the miscoding's, times the mean count, times the link's flow plus that second share of the mean count."""
CURVATURE = 1.2
"""Flows bend away from their linear response to corrections. The bend's share of the response's variance is
of second order: this, times the miscoding's variance. Without it, a fit to real counts chases each one with
corrections that do not deliver, and predicts the others worse."""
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
LEARNING_ROUNDS = 3
"""A fourth gains no accuracy on real or simulated counts, and a round that learns costs thrice as much."""
AVERAGING = 4.0
"""Round k takes `this / (this + k − 1)` of its step. Routes come and go, so full steps would swing."""
SCREENED_ROUNDS = 6
"""After so many, the counts that look faulty stay so: one on the edge would come and go for ever."""
SETTLED = 0.25
"""The fit ends when the next step would move the counted flows by this share of their standard errors."""
PATTERN_SETTLED = 0.1
"""And a typical flow's broad pattern by this share of it, which the linear model can bridge."""
UNSETTLED = 1.0
"""Where the rounds run out first, it has failed only if that step is above this."""
LEAST_ERROR = 0.01
"""The assignment is no more exact than this share of a flow."""
LEAST_SCALE = 0.5
"""A count's error scales with no less than this share of it. A link that the routes all but miss would
otherwise seem exact, and its misfit would pass for a huge error in every count."""
MOST_PROBED = 5_000
"""Only so many journeys, those with most travel, get routes from probes and steering."""
DRAWS = 128
"""In a large study, ranges of route and link flows come from so many draws; their widths are good to 6%."""
