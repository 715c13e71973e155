"""The constants of `auto` that were chosen by experiment, each with its reason.

Distances are shares of a variable's range, and n is the number of variables. A pair (a, b) that
gives a number of runs stands for a + b·n; `count` works it out.
"""

from __future__ import annotations

from typing import NamedTuple


def count(rule: tuple[int, int], dimension: int) -> int:
    return rule[0] + rule[1] * dimension


# The initial design.
INITIAL_RUNS = ((3, 2), (8, 1))  # the lesser: a slope and a curvature each, unless n is large
INITIAL_COARSE_RUNS = ((3, 3), (13, 1))  # a cheap level can afford a few more
INITIAL_SHARE, INITIAL_COARSE_SHARE = 1 / 4, 1 / 10  # of the budget: most is left for the search
OUTLINED_VARIABLES = 5  # with more, the first runs go 5 / n of the way to the bounds
LEAST_INITIAL_REACH = 0.2  # nearer still, scatter would hide the slope
GRADIENT_INITIAL_RUNS = 4  # each run gives its own slope, unless there are constraints to learn
MAXIMIN_CANDIDATES = 12  # for each point; more would make the design a regular pattern
MAXIMIN_MEMORY = 200  # earlier points to keep away from, which bounds the time
POINT_TRIES = 1000  # for a new point, before a grid of discrete values counts as used up
LEAST_SUCCESS_RATIO = 0.2  # bounds the pull towards the best where most runs fail

# The search on the cheapest level alone. It costs at most the n + 1 finest runs of one slope.
COARSE_SEARCH_SHARE = 1 / 4  # of the budget, at most, in case that level misleads
LEAST_COARSE_GAIN = 0.02  # of the gain so far: the levels' optima differ by more
COARSE_ANSWERS = 3  # its best designs, in case the finest level fails on one

# Designs that run on several levels.
PAIRED_SHARE = 1 / 3  # of the budget, at most
STEP_RATIO = 3.0  # two levels' steps within this factor of each other agree
STEP_GAIN = 2.5  # in log likelihood: unrelated levels seldom do
AGREEMENT = 0.99  # or else three pairs with this correlation, which is seldom chance
PAIRS = 5  # or else the fewest that show whether a level is related to the finest
DOUBTFUL_PAIRS = 7  # if those leave it in doubt
MIDDLE_LEVELS_AFTER = 10  # finest runs; until then a cheapest level that agrees tells enough

# Levels.
MOST_LEVELS = 4  # more would add parameters and tell no more
LEVEL_SPACING = 3**1.5  # in cost: one more level is used for each such factor
LEAST_COST_RATIO = 1.3  # a level closer in cost than this to another saves too little
KEEP_LEVEL_GAIN = 1.0  # the log likelihood that a level must add to that of the finest values
SURE_LEVEL_GAIN = 3.5  # a gain that chance seldom gives; a dropped level needs it to return
REVIEW_GROWTH = 1.4  # levels are tested again when the finest runs have grown by this factor
REVIEW_FINE_RUNS, REVIEW_COARSE_RUNS, REVIEW_CELL = 50, 70, 0.02  # keep that test quick
BROKEN_AFTER = 3  # failures of a level that has never succeeded
MOST_COARSE_RUNS = 600  # models hold no more, so no level is priced below budget / this
HIGHEST_PRICE_FLOOR = 1 / 4  # of a finest run; so a large budget still favours coarse levels

# Regions, and the fits to them.
MOST_RUNS = 300  # in one model, whose fit takes time with their cube
GLOBAL_RUNS, GLOBAL_CELL = (60, 12), 0.01  # an outline of the box needs no crowd at the best
GLOBAL_REFIT_SHARE, GLOBAL_REFIT_RUNS = 0.15, 40  # new results, the lesser, before a refit
LOCAL_REFIT_RUNS, LOCAL_REFIT_SHARE = 2, 1 / 6  # their sum: a trust region's runs turn over fast
GLOBAL_FIT_STEPS, LOCAL_FIT_STEPS = 15, 8  # of L-BFGS; fits start from the last, so few will do
QUICK_FIT_RUNS = 150  # a fit to more runs takes fewer steps, to bound its time
SHARED_FIT_RUNS = 100  # for each kernel where several are fitted, to bound their time
CONSTRAINT_KERNELS = 5  # more constraints share them, as a vector's entries are alike
FRESH_START_EVERY = 3  # a warm start alone may keep an early mistake, such as detail for noise
REGION_OVERLAP = 1.5  # runs this many radii away still inform a region's edge
REGION_LEAST_RUNS = (4, 2)  # taken from outside a region that holds too few for a fit
LOCAL_RUNS_PER_COEFFICIENT, LOCAL_EXTRA_RUNS = 1.3, (6, 2)  # a little more than a quadratic needs
WHITENING_RUNS = (4, 2)  # with no more than these, a Hessian is guesswork
FLATTEST_CURVATURE = 0.01  # that is believed, as a share of the mean
CUBIC_VARIANCE = 0.01  # of what that quadratic leaves out, beside its own terms'
WHITENING_ROUNDS = 3  # each fit is made in the coordinates of the last

# Box-Cox transforms: a power, 0 for the logarithm, and how far below the least value the origin
# lies, in gaps from the least to the median. Logarithms shorten a long tail; squares round a cone.
TRANSFORMS = ((1, 1.0), (0, 3.0), (0, 0.6), (0, 0.1), (2, 1.5), (2, 0.3))
CONSTRAINT_SCALES = (1e4, 1.0, 0.2, 0.03)  # of the median size, below which one stays linear
TRANSFORM_PENALTY = 2.0  # the log likelihood that a transform must gain over none
TRANSFORM_RUNS = 5  # with no more than these, any transform fits

# Priors of the kernel: mean, deviation, least and greatest value. All but FACTOR are logarithms.
LENGTH = (-0.3, 1.2, -4.0, 4.0)  # the mean grows with √n, as in Hvarfner et al. (2024)
LENGTH_SCATTER = 0.7  # of one variable's length about the others', so that few runs suffice
TAIL = (1.0, 1.5, -2.0, 5.0)  # the rational quadratic's exponent: from rough to Gaussian
CURVE_LENGTH = (-1.0, 0.8, -2.6, 0.3)  # no shorter than the sine series resolves
CURVE_VARIANCE = (-1.5, 3.0, -12.0, 9.0)  # wide, so that the data can turn a part off
QUADRATIC_VARIANCE = (-0.5, 3.0, -8.0, 14.0)  # near a minimum it is all that is left
FACTOR = (1.0, 0.5, -4.0, 6.0)  # a level's multiple of the shared function; levels are aligned
OWN_VARIANCE = (-4.0, 3.0, -16.0, 4.0)  # levels are taken to agree until they do not
TILT_VARIANCE = (-3.0, 2.0, -16.0, 4.0)  # larger: runs that crowd the best cannot rule it out
NOISE_VARIANCE = (-10.0, 6.0, -24.0, 4.0)  # from round-off to as large as the signal
MEAN_CURVATURE = 2.0  # near a minimum all curvatures are positive, so their mean has its own term


class FailurePattern(NamedTuple):
    length: float
    luck: float  # its variance, beside the hidden function's 1
    correlation: float  # between levels
    head_start: float = 0.0  # in log likelihood


# Failed runs. The likeliest pattern is used.
FAILURE_PATTERNS = (
    FailurePattern(0.3, 4.0, 0.7, 2.5),  # at random
    FailurePattern(2.0, 1e-9, 1.0),  # a sharp and nearly flat edge, as of a geometric limit
    FailurePattern(0.4, 1e-3, 1.0),  # a ragged edge
    FailurePattern(0.5, 0.1, 0.5),  # a blurred edge for each level, as where coarse grids diverge
)
PATTERN_GROWTH = 1.1  # it is chosen again when the runs have grown by this factor
FAILURE_NEAREST_RUNS, FAILURE_OTHER_RUNS = 140, 60  # the edge matters most near the best
OWN_FAILURES = 4  # the finest level's tries where only coarse levels have failed

# The search for the best candidate. Steps are shares of the region's width.
CANDIDATES, MOST_CANDIDATES = (30, 10), 100  # of each kind; a gradient ascent then refines the best
NEAR_STEPS = (-2.5, -0.5)  # log10 of the steps from the centre: from polishing to a leap
MUTATIONS, MUTATION_STEPS = 30, (0.05, 0.01, 0.002)  # in two variables, cheaper than an ascent
NEIGHBOUR_STEPS = 3  # from the best candidate; the relaxed ascent makes the long moves
OFFERED = 10  # candidates, in case the first cannot be run
# Known constraints take up to 10 ms a call: points checked in a row, and calls for one ascent.
KNOWN_CHECKS, KNOWN_CALLS = 12, 45
KNOWN_MARGIN = 1e-6  # of the region's size, so that rounding seldom leaves a point outside
ASCENT_MARGIN = 0.3  # standard deviations inside the predicted limits; more would miss the edge
EDGE_MARGIN = 1.0  # for a step along a limit, which should seldom be wasted
PREDICTION_MARGIN, ANSWER_MARGIN = 0.5, 1.5  # the answer gets one run, so it must be feasible

# Exact values.
GLOBAL_STEP_CHANCE, GLOBAL_STEP_VARIABLES = 0.35, 4  # with more variables such a step pays less
CONVERGED_GLOBAL_FACTOR = 1.6  # once the best basin has converged, only another can gain
ZOOM_CHANCE = 0.6  # of those steps, for a box round the best: better basins are often neighbours
ZOOM_RADII = (0.2, 0.06, 0.02)  # one for each scale of ripple
ZOOM_RUNS, MOST_ZOOM_RUNS, ZOOM_CELL = (40, 10), 150, 0.04
DISCRETE_STEP_CHANCE = 0.5  # polishing is wasted while an integer is wrong, so both get turns
STEP_RADIUS = 1.5  # in discrete steps: room for the continuous variables to follow
POLISH_CHANCE = 0.08  # of local steps, for a converged best, in case it was left too early
FINAL_SHARE = 0.08  # the end of the budget goes to the best basin, as no other could catch up
COARSE_PER_FINEST = 2.0  # the most that coarse runs cost between two finest ones, which check them
# The least distance from earlier runs, as a share of the region's diagonal, or a run tells nothing.
LOCAL_SPACING, GLOBAL_SPACING, COARSE_SPACING, ZOOM_SPACING = 0.003, 0.005, 0.01, 0.02

# Several objectives.
FRONT_RUNS, FRONT_SPACING = 200, 0.002  # there is a model for each objective, so they are smaller
# The reference point's distance beyond the front, in its ranges. A near one fills the front evenly;
# a far one, now and then, extends its ends and finds pieces that lie apart.
NEAR_REFERENCE, FAR_REFERENCE, FAR_REFERENCE_CHANCE = 0.1, 5.0, 0.2
FRONT_COARSE_SHARE = 0.15  # of the budget: the front is made of finest runs alone
FRONT_INFLATION = 3.0  # of the uncertainty, for coarse runs and early far steps: fits are too sure

# Local searches.
LARGEST_RADIUS, CONVERGED_RADIUS = 0.5, 1e-4  # half the box; and finer than any shape is built
SAME_BASIN = 0.6  # of the distance to a better run: a new run within it belongs to this search
KNOWN_BASIN = 0.4  # once that distance has shrunk to this share, the search is sliding towards it
LEAST_GAIN, LEAST_CATCHING_UP = 1e-4, 0.03  # of the gain so far, and of the gap to the best
RESTART_CANDIDATES = 600  # of the best runs; it bounds the time
RESTART_DISTANCES = (-1.2, 0.0)  # log10 of the isolation asked for: near and far basins in turn
SEARCHED_CROWD = 0.2  # of that isolation: many runs within it show a basin already searched
REMEMBERED_RUNS = 40  # that searches began or ended at; it bounds the journal's notes

# Steps by the solver's gradients.
FIRST_STEP, STEP_FACTOR = 0.2, 3.0  # before any curvature is known; by which steps grow and shrink
GRADIENT_TRIES = 3  # from one run; then its gradient may be wrong, and the model takes over
SECANTS = 60  # the nearest runs for the Hessian; it bounds the time

# Noise.
NOISE_TEST_FINE_RUNS, NOISE_TEST_RUNS = 7, 12  # a fit to fewer suspects noise everywhere
NOISE_TO_GAP = 0.1  # fitted noise above this share of the best runs' spread could reorder them
NOISE_MISSES, NOISE_MISS_RADIUS = 4, 0.1  # so many close runs without gain suggest noise too
TWIN_OFFSET = 1e-6  # a new design for the cache, yet the same for a smooth function
NOISY_SLOPE = 30.0  # times the usual slope: no kink is so steep
TWIN_TO_GAP = 0.02  # twins that differ by less of the best runs' spread leave steps unharmed
TWIN_AFTER = 3  # finest runs, against whose differences the scatter is judged
CHEAP_TWIN, COARSE_TWINS = 1 / 4, 2  # of a finest run; and two, since one may agree by luck
CONTENDERS = 12  # plausible optima of each kind that a run should tell apart
STENCIL_STEP, LONGEST_NEWTON_STEP = 0.1, 0.4  # of the region's width; wide, to see past the detail
STENCIL_VARIABLES = 50  # a Hessian takes time with their square
FLANKS = (-4.0, -2.0, 2.0, 4.0)  # multiples of a contender's distance: far runs show a slope best
PLANNED_SHARE, MOST_PLANNED = 0.1, 10  # of the runs so far: so few more would not change the fit
ANSWER_LEAD = 2.0  # in standard deviations of noise: a lead that one run can confirm
CONTENDER_CROWD = 0.05  # of the region's diagonal: candidates this close count as one
# A fit is surer than it should be of a basin that had bad luck, so uncertainty is inflated.
INFLATION, EXPLORING_INFLATION, EXPLORING_CHANCE = 1.5, 4.0, 0.5
NOISY_COARSE_PER_FINEST = 3.0  # under noise, many cheap runs tell more than one dear one
NOISY_COARSE_SHARE = 1 / 3  # of the budget: only many finest runs show the levels' difference
EARLY_ANSWER_CHANCE = 0.2  # with many workers the closing run comes late, so it is run on the way
LOCAL_SHARE = 3 / 5  # of the runs, for the local model that competes with the global one
LOCAL_ADVANTAGE = 0.2  # in log likelihood a run, for the answer: more runs average out more noise

# The outlook.
OUTLOOK_RUNS = (6, 1)  # a model of fewer has seen no curvature
OUTLOOK_DRAWS = 60  # enough for the outer twentieths
OUTLOOK_DOUBT = 0.6  # the deviation of the logarithm of the true uncertainty over the fitted one
OUTLOOK_LUCK = 2.0  # the concentration of the share that is revealed; about a half, it is uniform
OUTLOOK_WIDENING = 1.4  # of both intervals: a model knows nothing of what its kernel cannot fit
PACE_RUNS = (2, 2)  # finest ones: with fewer, a search may only be finding its slope
QUIET_RUNS = 4  # finest runs that must bear out a model's low hopes before the search is ended
