"""The tuned constants of seed adjustment. tests/network/test_constants.py fails when any of them moves."""

# The prior: how a seed is expected to be wrong.

SCALES = {
    "level": (0.3, 0.3),
    "zone end": (0.2, 0.1),
    "whole zone": (0.08, 0.04),
    "district": (0.07, 0.035),
    "cost": (0.2, 0.2),
    "curve": (0.05, 0.05),
    "seed": (0.06, 0.06),
    "balanced cost": (0.06, 0.2),
    "balanced curve": (0.03, 0.1),
    "balanced corridor": (0.03, 0.1),
    "cell": (0.22, 0.11),
    "scatter": (0.06, 0.3),
    "rare cell": (0.0, 0.05),
    "route": (0.1, 0.1),
    # These are shares of a pattern that is found in the seed.
    "direction": (0.2, 0.2),
    "zone size": (0.05, 0.05),
    "even noise": (0.6, 0.6),
    "sampling noise": (0.5, 0.5),
}
"""The change to expect of each kind, before any count is seen: in a seed with scatter of its own, and in
one with none. The latter came from a model, so its trip ends are its best part and its cells its worst."""
MODELLED_VARIANCE = 0.01
"""A seed that scatters by this log variance about a gravity pattern lies halfway between those two."""
BELIEF = (0.5, 1.5)
"""The shapes of each θ's beta prime prior. √θ is then half-t₃: it may be nothing, or far above its scale."""
RETURN_CORRELATION = 0.6
"""Between the two directions of a pair, in what a gravity pattern misses."""
BALANCING_SLACK = 1e-3
"""The share of its variance that scatter may leave in a trip end. The ends' sums are linearly dependent."""
MOST_SMALLNESS = 15.0
"""No cell's relative variance is more than so many times a typical one's, however few its trips."""
COST_OFFSET = 0.05
"""Added to a cost, as a share of the mean, so that one of 0 has a logarithm."""
KNOTS = (-3.0, 4.5)
"""The cost curve may bend at every standard deviation of log cost in this range."""
DISTRICTS = 8
"""So many smooth patterns let neighbouring zones move together; finer ones are left to the zones."""
DISTRICT_REACH = 0.7
"""Zones move together over about this share of the mean cost."""
SLACK_SHARE = 0.02
SLACK_SPREAD = 4.0
"""A slack starts at this share of its site's count, with a standard deviation of so many times that."""

# What the seed says of itself.

LEAST_SPARE_CELLS = 20
LEAST_PAIRED_CELLS = 40
LEAST_SHARE_OF_CELLS = 0.25
"""Scatter is told from pattern, and noise from scatter, only given this many cells and this share of all."""
ROUGHNESS_ROUNDS = 3
VARIANCE_ROUNDS = 4
"""Rounds of reweighting, for the gravity pattern and within each for the variances. They settle quickly."""
LEAST_VARIANCE = 1e-4
"""No cell is known to better than 1%, so that none takes all the weight."""
LARGEST_CELLS = 0.02
"""The share of cells, from the largest, whose noise is taken to owe nothing to sampling."""
NOISE_EXPLAINED = 0.8
"""The share of a cell's noise that its scatter is trusted to reveal; the pattern is itself fitted."""

# The counts.

NOISE_SCALES = {"dispersion": 1.0, "miscount": 0.4, "count_error": 0.05}
"""The √θ to expect of Poisson trips, which the counts along a route share; of a counter's own error with
variance as its flow; and of κ, with variance as the square of its flow."""
FIRM_BELIEFS = {"dispersion": (4.0, 20.0), "miscount": (0.5, 100.0), "count_error": (0.5, 100.0)}
"""`BELIEF` for the counts' noise. With heavy tails, it could excuse any bad seed."""
EXACT_VARIANCE = 1e-3
"""Times its flow, the variance of a count that is said to be exact, so that such counts may disagree."""
FAULT_RATE = 0.02
"""The share of counts that are expected to be grossly wrong."""
MOST_FAULTY = 0.1
"""No more than this share of the counts is ever discounted."""
LEAST_FAULT = 0.15
LEAST_FAULT_GEH = 5.0
"""A faulty count is out by at least this share, and by about this GEH; less would pass a review."""
VAGUEST = 0.2
"""A count is not judged against a prediction whose standard error is a greater share of it than this."""
SURPRISE_DF = (1.0, 4.0)
"""The tails of a sound count above and below a prediction that rests on the seed. One cell may be many
times its seed, but none can fall below nothing."""
LEAST_SEED_SHARE = 0.1
"""The seed is taken to account for this much of any prediction's variance, so no tail is quite normal."""
FAULT_VARIANCE = 10.0
"""A faulty count gets so many times its squared error as extra variance, which leaves it almost no pull."""

# The search. It stops well short of full precision, so these move the answer a little.

MOST_TEACHING_COUNTS = 1_000
MOST_TEACHING_PERIODS = 3
"""θ is learnt from no more than these, for speed. All the counts of all the periods are then fitted."""
MOST_ROUNDS = 12
NEAR = 0.04
"""The pattern is moved until a typical flow's step is below this; the linear model takes the last step."""
STALE_NOISE_WEIGHT = 0.25
"""The noise is a smooth function of the flows that set it, so they need only be roughly right."""
STEEPEST_FALL = 2.0
"""No round lowers a log flow by more than this, since a linear model overshoots downwards."""
FULL_STEPS = 5
DAMPING = 0.6
"""A pattern that has not settled after so many rounds is swinging, and takes this share of each step."""
REDRAWING_ROUNDS = 5
REDRAW_AT = 0.1
"""In the first rounds the prior's balancing is redrawn, once a typical flow has drifted this far."""
SPREAD_STEPS = (4, 10)
"""Newton steps in θ, in the first round, whose linearisation is rough, and in each later one."""
LEAST_PROMISE = 0.1
"""θ is left where a step promises less log posterior than this."""
LEAST_BEND = 0.02
"""Added to the curvature in each log θ, so that one of which nothing is known has a finite doubt."""
LONGEST_STEP = 2.0
"""In each log θ."""
MOST_STEPS = 100
TOLERANCE = 1e-6
"""The flows are final when the mean square of what the counts still ask for, in standard errors, is this."""
OTHER_STARTS = (1 / 25, 25.0)
"""Other solutions are sought from a start that trusts the seed far more, and one that trusts it far less."""

# The intervals.

MOST_SKEWED = 4.0
"""Past this ratio of standard deviation to mean, a gamma's upper end falls again; the normal's does not."""
