"""The default method: Bayesian optimization over several levels, with no settings to tune.

method            one proposal, from top to bottom
initial_design    the runs before there is anything to fit
coarse_search     the opening on the cheapest level alone
pairing           the designs that run on several levels
exact, noisy      the strategies for one objective, chosen by the test in `scatter`
multi_objective   the strategy for several
local_search      the trust region of `exact`, and its restarts
gradient_step     its step where the solver gives gradients
acquisition       expected improvement, and the worth of a run on each level
optima, outlook   where the optimum may lie, and so what the rest of the budget may gain
maximize          the search for an acquisition function's best point
encoding          integers, choices and known constraints, as models see them
state, levels     what a proposal knows, and which levels it trusts
regions, model    the runs that a model is fitted to, and that model
process, kernel, transforms, whitening, failures     the model's parts
tuning            every constant that was chosen by experiment, with its reason
"""

from algorithms.auto.method import Auto

__all__ = ["Auto"]
