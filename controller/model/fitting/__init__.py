"""A machine's curve from test points."""

from controller.model.fitting.fit import Fit, fit_curve

__all__ = ["Fit", "fit_curve"]
