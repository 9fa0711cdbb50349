from myotick.engine import node_types
from support.models import fitted_parameters
from support.stiffness import perturbations


def parameters(folder):
    return fitted_parameters(node_types()["pca_stiffness"], folder, perturbations())
