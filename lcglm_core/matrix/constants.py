"""The numbers of the matrix model that were tuned or assumed, each with its reason.

Tolerances of the solvers stay beside the solvers: they change how long a fit takes, and not its answer.
"""

USUAL_SPREAD = 0.75
"""c, how far real cells stray from a smooth pattern. It holds 93% or more of five real tables."""
TURN_SPREAD = 0.8
"""c at a junction. On real turns the interval score is least near here, and at 0.7 fewer are held."""
AHEAD = 3.0
"""Going ahead is this many times as likely as each turn. On real junctions, 2 and 4 both do worse."""

PATTERN_SHARE = 1 / 3
"""As a share of c: the relative error in the pattern's effect, and the departure common to a block."""
BLIND_PATTERN_SHARE = 0.45
"""The same where no bands, seed or intrazonal share show the form of the curve. At 1/3, New York's long
trips fall outside their ranges."""
BLIND_CROWDING = 1.5
"""In that case the error is larger again for a flow that fills its zone, by which a mean cost is met."""
MOST_CROWDING = 7.0
"""That extra error multiplies the trips that leave such a zone by no more than this."""
EMPTY_CELLS = 0.3
"""The range's lower end drops by this times c² times an average cell, since real tables have many zeros."""

MANY_EMPTY = 0.05
"""A counted seed with more than this share of its cells empty is too thin to be balanced as it is."""
USUAL_DRIFT, DRIFT_DOUBT = 0.15, 0.8
"""The prior median of how far zones move between a counted seed and the totals, and the spread of its log."""
LEAST_DRIFT = 0.05
"""Cells move this much even where no zone's total does, as between consecutive months of a metro."""
OWN_MOVE = 0.5
"""A zone whose total has moved stirs its own cells by this share of the move."""
FORMULA_SPREAD = 0.6
"""The least c for a seed that is a formula or was balanced to the totals, which then cannot test it."""
DETAILED_SPREAD = 0.45
"""The least c for a modelled seed with detail in its cells, whose errors do show in the totals."""
MOST_SEED_SPREAD = 0.9
"""Beyond this, the totals' misfit is better put down to whole zones, which balancing corrects."""

SMALL_CELL = 5
"""Cells of an observed matrix with fewer trips than this show chance, and little of c."""
LEAST_HELD = 0.9
"""Ranges learnt from an observed matrix should hold this share of its cells, whatever their score."""
FEWEST_OBSERVED = 20
"""With fewer cells, a c learnt from an observed matrix would only be fitted to them."""

COUNTER_SLIP = 0.005
"""The share of a line's passengers that may be counted at the wrong stop, beyond the gap in its sums."""
MOST_SLIP = 0.05
"""More than this share at the wrong stop is no counter's error, but a wrong order or a missing stop."""
LARGE_GAP = 0.15
"""Counters differ between in and out by a few percent. Sums this far apart get a warning."""
