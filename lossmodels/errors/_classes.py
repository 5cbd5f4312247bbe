"""One root error, one root warning, and a class per cause."""


class LossModelsError(Exception):
    """Root of every error that this package raises on purpose."""


class InputError(LossModelsError, ValueError):
    """Input that the user can mend. The command line exits with status 2."""


class DataError(InputError):
    """A file, table, column or value cannot be used as it is."""


class FormulaError(InputError):
    """A formula cannot be read, or asks for something that is not allowed."""


class ParameterError(InputError):
    """An option or parameter is outside its range."""


class StudyError(InputError):
    """A study file or a stored result is malformed."""


class IdentificationError(InputError):
    """The data cannot determine the model: collinear columns, or too few observations."""


class EngineError(InputError):
    """An aggregation engine cannot handle a law or a measure."""


class ComparisonError(InputError):
    """Models cannot be set against each other: they are of different data, or the test does not apply."""


class LimitError(InputError):
    """The input is past a stated size limit."""


class LossModelsWarning(UserWarning):
    """Root of every warning that this package gives."""


class DataWarning(LossModelsWarning):
    """The data were usable, but rows were set aside or an assumption was needed."""


class ConvergenceWarning(LossModelsWarning):
    """A search stopped before it reached a maximum."""


class BoundaryWarning(LossModelsWarning):
    """A parameter sits at the edge of its range."""


class IdentificationWarning(LossModelsWarning):
    """The data say little or nothing about a parameter."""


class InfiniteWarning(LossModelsWarning):
    """A figure is infinite under the model."""


class ApproximationWarning(LossModelsWarning):
    """A figure is less exact than was asked for."""


class ModelWarning(LossModelsWarning):
    """The model fits, but there is a reason to doubt it."""
