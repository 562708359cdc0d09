"""The tuned constants of imputation.

experiments/imputation_rules.py switches each rule off in turn, and docs/gaps.md has what it earns.
"""

# Bounds on the cost, beyond which more would teach little.
N_AXES = 48  # of the classical scaling; real data has far more of them than a map
CORE = 640  # objects that are scaled together; the others are located from them
PATCHY_CORE = 400  # the same, if some of their pairs are missing and must be filled
N_EXAMPLES = 1600  # for each feature
N_CENTRES = 112  # of the kernel's expansion; with 64, some studies of 500 objects err 3% more
N_TRIED = 100  # objects whose cell is freed, for each number
N_PARTNERS = 768  # pairs for each of those; no fewer than the regression has in the core

# The scaling.
SPARSE = 0.3  # with a smaller share of its pairs, a core cannot be scaled by itself
EXTRA_AXES = 5  # beyond p + q, where the pairs are too few or too vague to tell how many there are

# The predictors.
CURVED = (False, True)  # the bases: a line is exact for linear features, and a kernel suits others
CORRECTION_EVIDENCE = 1.1  # a Bayes factor of 3, lest other features only add noise
SOME_EVIDENCE = 1.1  # the same; with less, the user is told that a feature is not predicted
SPARE_AXES = 8  # that the discriminant sees beyond one for each level; more are mostly noise
SHRINKAGE = 0.125  # examples from a round cloud, for each axis, that steady its covariance
REGRESSION_GAIN = 4.0  # the slope of the logit at 1/2, which makes a score of a regressed indicator
WEIGHT_PRIOR = 0.5, 0.3  # mean and spread: with few examples, both classifiers count alike

# Free cells against the regression.
PRECISION = 0.05  # standard deviations: free cells this good are kept, so the map is the paper's
STRAY = 3  # mean squares of the regression's error; cells as good as it lie 2 from it on average
# In standard deviations, or less if the trials err by more: a change of all the gaps together that
# is not worth a refit. A lone gap may be an object like no other, which only the map reaches.
SLIGHT = 1.0
LARGE = 500  # objects, from which a second fit is worth avoiding, if a tenth as many cells are gaps
UNEXPLAINED = 0.15  # of a number's variance: more than noise on so many pairs would leave

# Intervals.
FREEDOM = 10  # of Student's t: real errors have heavier tails than a Gaussian
MOST_LEVERAGE = 0.85  # keeps the correction finite where a map has as many axes as examples
HIGH = 0.95  # the quantile of the examples beyond which an object is remote, and its interval wider
