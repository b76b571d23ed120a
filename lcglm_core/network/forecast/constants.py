"""The tuned constants of a forecast. tests/network/forecast/test_constants.py fails when any moves."""

SEARCH_GAP = 2e-5
"""Routes are sought on the changed network until the gap is this small."""
TIGHT_GAP = 1e-8
MOST_SWEEPS = 60
"""Before and after are then balanced on the same routes, so that their difference is not the solver's."""
DRAWS = 128
"""Of trips and corrections, through both networks. The widths of the ranges are good to about 6%."""
ROUTE_CHOICE_ERROR = 0.2
"""Real drivers divert otherwise than the logit's do, by this share of the traffic that it moves."""
TIME_ERROR = 0.2
"""The same for a change in time or distance."""
SOLVER_ERROR = 1e-3
"""A change of less than this share of a flow or a time cannot be told from none."""
ADDED_SPREAD = 0.5
"""How far the trips added to one pair stray from the pattern that they are given, as a share of them."""
