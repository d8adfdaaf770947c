"""Running scikit-learn's estimator checks on estimators of 3-D input.

The checks feed 2-D tables, and skip an estimator that refuses them. So each test module
mixes ``OnTables`` into its estimator. That turns every cell of a table into a trace,
and leaves all else, from ``__init__`` to ``transform``, as it is.
"""

import numpy as np
import scipy.sparse
from sklearn.utils.estimator_checks import parametrize_with_checks

SFREQ = 300.0

# These test how a 2-D table is parsed, which the mixin does and the estimator does not.
NOT_FOR_3D = {
    "check_dtype_object": "a table of objects has no 3-D counterpart; it is refused",
    "check_estimators_empty_data_messages": "asks for words about 2-D features",
}


class OnTables:
    n_times = 300

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags

    def lift(self, table):
        """Give each cell its own mix of two fixed noises. NaN stays NaN."""
        noises = np.random.default_rng(0).standard_normal((2, self.n_times))
        with np.errstate(invalid="ignore"):
            return (
                np.cos(table[..., None]) * noises[0]
                + np.sin(table[..., None]) * noises[1]
            )

    def _open(self, X):
        if not scipy.sparse.issparse(X):
            X = np.asarray(X)
            if X.ndim == 2 and X.dtype.kind in "iufc":
                X = self.lift(X)
        return super()._open(X)


def parametrize(*estimators, **also_not_applicable):
    """Decorate ``test(estimator, check)``; keywords give further checks' reasons."""
    return parametrize_with_checks(
        list(estimators),
        expected_failed_checks=lambda _: NOT_FOR_3D | also_not_applicable,
    )
