"""SciPy's large subpackages, each imported when it is first used. Together they take longer to load than pandas."""

from typing import TYPE_CHECKING

from lossmodels._utils.imports import DeferredModule

if TYPE_CHECKING:
    from scipy import fft, integrate, interpolate, optimize, signal, stats
else:
    fft = DeferredModule("scipy.fft")
    integrate = DeferredModule("scipy.integrate")
    interpolate = DeferredModule("scipy.interpolate")
    optimize = DeferredModule("scipy.optimize")
    signal = DeferredModule("scipy.signal")
    stats = DeferredModule("scipy.stats")

__all__ = ["fft", "integrate", "interpolate", "optimize", "signal", "stats"]
