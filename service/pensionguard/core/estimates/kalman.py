"""The Kalman filter of statsmodels, for a stationary model whose states have the mean 0."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pensionguard.core.arrays import Floats


@dataclass(frozen=True)
class StateSpace:
    """state = transition·(state a month before) + shock, and observation = design·state + noise.

    Choose units in which the observations' surprises are of order 1: statsmodels takes tiny variances for 0.
    """

    observations: Floats
    """One row for each month."""
    design: Floats
    noise_covariance: Floats
    transition: Floats
    shock_covariance: Floats

    @classmethod
    def single(cls, observations: Floats, noise: float, kept: float, shock: float) -> "StateSpace":
        """One state, seen through noise. `noise` and `shock` are variances."""
        return cls(observations[:, None], *(np.array([[each]]) for each in (1.0, noise, kept, shock)))

    def log_likelihood(self) -> float:
        return float(self._filter().loglike())

    def filtered(self) -> Floats:
        """The mean of each state (rows) in each month, given the observations up to that month."""
        return np.array(self._filter().filter().filtered_state)

    def _filter(self) -> Any:
        # It brings pandas along, which a worker that fits nothing should not have to load.
        from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

        # At a tolerance of 0 it never switches to the steady state, which would put steps in the likelihood.
        model = KalmanFilter(*self.design.shape, tolerance=0)
        model.bind(np.ascontiguousarray(self.observations))
        model["design"], model["obs_cov"] = self.design, self.noise_covariance
        model["transition"], model["state_cov"] = self.transition, self.shock_covariance
        model["selection"] = np.eye(len(self.transition))
        model.initialize_stationary()
        return model
