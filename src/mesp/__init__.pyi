# The public interface. lazy_loader reads it, so that `mesp --help` does not wait for SciPy.
from .api.approximate import approximate as approximate
from .api.assess import assess as assess
from .api.bound import bound as bound
from .api.estimate_covariance import estimate_covariance as estimate_covariance
from .api.fit_kernel import fit_kernel as fit_kernel
from .api.fuse import Fusion as Fusion
from .api.fuse import fuse as fuse
from .api.kernel_covariance import kernel_covariance as kernel_covariance
from .api.paper import delta_lb as delta_lb
from .api.paper import phi as phi
from .api.paper import phi_envelope as phi_envelope
from .api.paper import psi as psi
from .api.paper import psi_subgradient as psi_subgradient
from .api.paper import relaxation_matrix as relaxation_matrix
from .api.paper import theta_lb as theta_lb
from .api.predict import predict as predict
from .api.solve import solve as solve
from .api.sweep import sweep as sweep
from .api.verify import Verification as Verification
from .api.verify import verify as verify
from .covariance.estimation.kernel_fit import KernelFit as KernelFit
from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .model.bound_results import Approximation as Approximation
from .model.bound_results import Bound as Bound
from .model.bound_results import Improvement as Improvement
from .model.plan_results import Assessment as Assessment
from .model.plan_results import Comparison as Comparison
from .model.plan_results import Swap as Swap
from .model.plan_results import Sweep as Sweep
from .model.results import Choice as Choice
from .model.results import Progress as Progress
from .model.results import Solution as Solution
from .model.results import Status as Status
from .planning.filling import Prediction as Prediction

__version__: str
