"""What the search asks of a model of several outputs, however that is built. Arrays have a column for each.

Predictions are normal only in *standard units*, in which the values are transformed, centred and scaled.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from asktell_server.cube import Bools, Floats, Ints


class Model(ABC):
    @abstractmethod
    def standardize(self, values: Floats) -> Floats: ...

    @abstractmethod
    def unstandardize(self, standard: Floats) -> Floats: ...

    @abstractmethod
    def predict_standard(self, points: Floats) -> tuple[Floats, Floats]:
        """The means, and such standard deviations as come cheaply."""

    @abstractmethod
    def with_gradients(self, point: Floats, uncertain: Bools) -> tuple[Floats, Floats, Floats, Floats]:
        """The means and standard deviations at one point, and then their gradients, with a row for each
        output and then for each further piece. Only those marked `uncertain` need have a deviation."""

    def predictive_distribution(self, points: Floats) -> tuple[Floats, Floats]:
        """The means and standard deviations that the acquisition functions take."""
        return self.predict_standard(points)

    def pieces(self, columns: Ints, signs: Floats, point: Floats) -> tuple[Ints, Ints]:
        """Splits upper limits on the signed columns into smooth ones. For each piece: its limit's number, and
        its row in `with_gradients`."""
        return np.arange(len(columns)), columns

    def uncertainty(self, points: Floats) -> Floats:
        """The greater, the more a run there would teach."""
        return np.asarray(np.log(self.predict_standard(points)[1]).sum(axis=1))

    @property
    def residuals(self) -> Callable[[Floats], Floats] | None:
        """Where the one objective is a sum of squares: its terms at some points, NaN where undefined."""
        return None

    @property
    def thinning(self) -> int:
        """Of how many candidates one is to be scored, so that wide outputs do not make a step slow."""
        return 1
