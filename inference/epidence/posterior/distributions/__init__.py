"""How reports scatter round the model. Each distribution is one file, and a line here."""

from epidence.posterior.distributions.beta_binomial import BetaBinomial
from epidence.posterior.distributions.binomial import Binomial
from epidence.posterior.distributions.interface import Distribution
from epidence.posterior.distributions.lognormal import LogNormal
from epidence.posterior.distributions.negative_binomial import NegativeBinomial
from epidence.posterior.distributions.normal import Normal
from epidence.posterior.distributions.poisson import Poisson
from epidence.posterior.distributions.student_t import StudentT

DISTRIBUTIONS: dict[str, Distribution] = {
    type(kind).__name__: kind
    for kind in (NegativeBinomial(), Poisson(), Binomial(), BetaBinomial(), Normal(), LogNormal(), StudentT())
}
