import numpy as np
import pytest
from scipy import sparse

from lcglm_core.numerics.compiled import dense_product


@pytest.mark.parametrize("shape", [(7, 5, 9), (1, 30, 1), (0, 4, 3), (4, 3, 0)])
@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
def test_the_dense_product_of_sparse_matrices(shape, layout):
    random = np.random.default_rng(0)
    left, right = (random.normal(size=size) * (random.random(size) < 0.4) for size in (shape[:2], shape[1:]))
    np.testing.assert_allclose(dense_product(layout(left), layout(right)), left @ right, atol=1e-14)


def test_shapes_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="cannot multiply"):
        dense_product(sparse.eye_array(3), sparse.eye_array(2))
