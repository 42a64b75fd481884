"""The rules of each objective, by its name."""

from mesp.proof.rules.entropy.rules import EntropyRules
from mesp.proof.rules.information.rules import InformationRules
from mesp.proof.rules.inverse import AOptimalWithInverse, VarianceWithInverse
from mesp.proof.rules.protocol import Rules
from mesp.proof.rules.sparse_pca.rules import SparsePcaRules
from mesp.proof.rules.variance.large import LargeVarianceRules

RULES: dict[str, type[Rules]] = {
    "entropy": EntropyRules,
    "variance": VarianceWithInverse,
    "information": InformationRules,
    "a-optimal": AOptimalWithInverse,
    "sparse-pca": SparsePcaRules,
}
# Those that take a covariance that is computed on demand.
LARGE_RULES: dict[str, type[Rules]] = {"entropy": EntropyRules, "variance": LargeVarianceRules}
