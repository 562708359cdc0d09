# The public names. Each loads its module on first use.

from . import datasets as datasets
from . import diagnostics as diagnostics
from . import io as io
from . import metrics as metrics
from . import paper as paper
from . import plot as plot
from . import sklearn as sklearn
from .analysis.check import check as check
from .analysis.compare import compare as compare
from .analysis.design import choose_to_measure as choose_to_measure
from .analysis.permanova import permanova as permanova
from .analysis.validation import cross_validate as cross_validate
from .errors import FitWarning as FitWarning
from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .fitting.fit import fit as fit
from .fitting.landmarks import fit_landmarks as fit_landmarks
from .fitting.place import place as place
from .fitting.result import Result as Result
from .fitting.result import load as load
from .initializers.closed_form import closed_form as closed_form
from .initializers.starts import complete_cases_start as complete_cases_start
from .initializers.starts import given_start as given_start
from .initializers.starts import random_start as random_start
from .initializers.starts import spectral_start as spectral_start
from .inputs.conversions import from_correlations as from_correlations
from .inputs.conversions import from_similarities as from_similarities
from .inputs.conversions import kernel_dissimilarities as kernel_dissimilarities
from .inputs.dissimilarities import connected_groups as connected_groups
from .inputs.geodesic import geodesic as geodesic
from .model.assembly import make_problem as make_problem
from .model.imputation import impute as impute
from .model.imputation import impute_equation_7 as impute_equation_7
from .model.isotonic import isotonic_regression as isotonic_regression
from .model.majorization import smacof_step as smacof_step
from .model.objective import stress as stress
from .model.problem import Params as Params
from .model.problem import Problem as Problem
from .pairs.lists import Pairs as Pairs
from .results.alignment import align as align
from .solvers.loop import Status as Status
from .solvers.methods import Solver as Solver
from .solvers.solve import Solution as Solution
from .solvers.solve import solve as solve

__version__: str
