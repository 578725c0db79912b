"""Profile-likelihood, score and pseudo-score confidence intervals for statsmodels."""

from . import datasets
from .counts.association import table_conf_int
from .counts.coverage import exact_coverage
from .counts.fuzzy import fuzzy_confint
from .counts.multinomial import multinomial_proportions_confint
from .counts.one_sample import proportion_confint
from .counts.paired import confint_proportions_paired
from .counts.pairwise import confint_proportions_pairwise
from .counts.rates import confint_poisson
from .counts.stratified import confint_proportions_stratified
from .counts.two_rates import confint_poisson_2indep
from .counts.two_sample import confint_proportions_2indep
from .data.survey import SurveyDesign
from .exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    DroppedDataWarning,
    PseudoscoreWarning,
    SparseDataWarning,
)
from .inference.estimands.effect import Effect
from .models.constrained import ConstrainedMultinomial
from .models.global_odds import GlobalOddsRatio
from .models.marginal import MarginalCumulativeLogit
from .models.mean_response import MeanResponse
from .models.penalized import fit_penalized
from .models.random_glm import RandomInterceptGLM
from .models.random_intercept import RandomInterceptCumulativeLogit
from .verbs.anova import anova
from .verbs.columns import summary_col
from .verbs.coverage import coverage
from .verbs.curves import profile
from .verbs.hypotheses import hypothesis_test
from .verbs.indices import fit_indices
from .verbs.intervals import conf_int
from .verbs.predictions import conf_pred
from .verbs.regions import conf_region
from .verbs.summaries import compare, summary, summary_frame

__version__ = "0.2.0"

__all__ = [
    "BoundaryWarning",
    "ConstrainedMultinomial",
    "ConvergenceWarning",
    "DataWarning",
    "DroppedDataWarning",
    "Effect",
    "GlobalOddsRatio",
    "MarginalCumulativeLogit",
    "MeanResponse",
    "PseudoscoreWarning",
    "RandomInterceptCumulativeLogit",
    "RandomInterceptGLM",
    "SparseDataWarning",
    "SurveyDesign",
    "anova",
    "compare",
    "conf_int",
    "conf_pred",
    "conf_region",
    "confint_poisson",
    "confint_poisson_2indep",
    "confint_proportions_2indep",
    "confint_proportions_paired",
    "confint_proportions_pairwise",
    "confint_proportions_stratified",
    "coverage",
    "datasets",
    "exact_coverage",
    "fit_indices",
    "fit_penalized",
    "fuzzy_confint",
    "hypothesis_test",
    "multinomial_proportions_confint",
    "profile",
    "proportion_confint",
    "summary",
    "summary_col",
    "summary_frame",
    "table_conf_int",
]
