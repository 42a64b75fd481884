"""The rules of each objective, by its name."""

from mesp.proof.rules.a_optimal.rules import AOptimalRules
from mesp.proof.rules.entropy.rules import EntropyRules
from mesp.proof.rules.information.rules import InformationRules
from mesp.proof.rules.protocol import Rules
from mesp.proof.rules.sparse_pca.rules import SparsePcaRules
from mesp.proof.rules.variance.large import LargeVarianceRules
from mesp.proof.rules.variance.rules import VarianceRules

RULES: dict[str, type[Rules]] = {
    "entropy": EntropyRules,
    "variance": VarianceRules,
    "information": InformationRules,
    "a-optimal": AOptimalRules,
    "sparse-pca": SparsePcaRules,
}
# Those that take a covariance that is computed on demand.
LARGE_RULES: dict[str, type[Rules]] = {"entropy": EntropyRules, "variance": LargeVarianceRules}
