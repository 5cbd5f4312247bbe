"""Arrays that carry their exact first and second derivatives, so that a family need only write its formula."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NoReturn, TypeAlias, TypeVar, cast

import numpy as np
from scipy import special

from lossmodels._utils.arrays import Array
from lossmodels._utils.special import softplus
from lossmodels.errors import ParameterError
from lossmodels.likelihood._api import Derivatives

Operand: TypeAlias = "Jet | Array | float"
_Key = TypeVar("_Key")
#: The NumPy and SciPy functions that take jets. `_jet_functions` fills it.
FUNCTIONS: dict[object, Callable[..., "Jet | Array"]] = {}


# A variable's derivative in itself, by which nothing need be multiplied.
_ONE = cast(Array, np.float64(1.0))


def _refuse(what: str) -> NoReturn:
    known = ", ".join(sorted(getattr(function, "__name__", "") for function in FUNCTIONS))
    raise ParameterError(
        f"A family's formula cannot {what}, since it could not be differentiated. Write it with arithmetic and "
        f"these functions of NumPy and scipy.special: {known}."
    )


def _merged(left: dict[_Key, Array], right: dict[_Key, Array]) -> dict[_Key, Array]:
    """The sum of two sets of derivatives. No set is ever changed, so they may be shared."""
    if not left or not right:
        return left or right
    merged = left.copy()
    for key, term in right.items():
        merged[key] = left[key] + term if key in left else term
    return merged


def _less(left: dict[_Key, Array], right: dict[_Key, Array]) -> dict[_Key, Array]:
    difference = left.copy()
    for key, term in right.items():
        difference[key] = left[key] - term if key in left else -term
    return difference


def _times(terms: dict[_Key, Array], factor: Array | float) -> dict[_Key, Array]:
    scaled = terms.copy()
    for key, term in terms.items():
        scaled[key] = factor if term is _ONE else term * factor  # type: ignore[assignment]
    return scaled


def weighted_sum(values: Array, weights: Array) -> Array:
    """The sum over losses: a number for one problem, and a column for many."""
    if not values.ndim or values.shape[-1] != weights.shape[-1]:
        return values * weight_of(weights)
    return values.dot(weights) if values.ndim == weights.ndim == 1 else np.vecdot(values, weights)[..., None]


def weight_of(weights: Array) -> Array:
    """The total weight, in the shape of `weighted_sum`."""
    return weights.sum(axis=-1, keepdims=weights.ndim > 1)


@dataclass(slots=True, eq=False)
class Jet:
    """A value with its derivatives by parameter number; ``second`` is keyed (i, j) with i >= j, and zeros are absent.

    The last axis runs over losses, and any axis before it over separate problems. The parameters of a single problem
    are NumPy scalars, whose arithmetic is ten times as quick as that of arrays.

    >>> a, b = variables(np.array([2.0, 3.0]))
    >>> derivatives(a * a * b, 2)[1].tolist()
    [12.0, 4.0]
    """

    value: Array
    first: dict[int, Array] = field(default_factory=dict)
    second: dict[tuple[int, int], Array] = field(default_factory=dict)
    #: The logarithm of a jet that was made by `exp`, which stays exact where the value leaves the range of floats.
    exponent: "Jet | None" = None

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Operand, **options: object
    ) -> "Jet | Array":
        if "out" in options:
            _refuse("change an array in place, as `array += parameter` does")
        return self.__array_function__(ufunc, (), inputs, options)

    def __array_function__(
        self,
        function: Callable[..., object],
        types: object,
        args: Sequence[Operand],
        options: Mapping[str, object],
    ) -> "Jet | Array":
        if function not in FUNCTIONS or options:
            _refuse(f"apply {function.__name__} to a parameter")
        return FUNCTIONS[function](*args)

    def __array__(self, *args: object, **options: object) -> NoReturn:
        _refuse("turn a parameter into an array, as scipy.stats does")

    def __float__(self) -> NoReturn:
        _refuse("turn a parameter into a float, as the math module does")

    def __lt__(self, other: Operand) -> Array:
        return self.value < value_of(other)

    def __le__(self, other: Operand) -> Array:
        return self.value <= value_of(other)

    def __gt__(self, other: Operand) -> Array:
        return self.value > value_of(other)

    def __ge__(self, other: Operand) -> Array:
        return self.value >= value_of(other)

    def _linear(self, apply: Callable[[Array], Array]) -> "Jet":
        first = {key: apply(term) for key, term in self.first.items()}
        return Jet(apply(self.value), first, {key: apply(term) for key, term in self.second.items()})

    def __add__(self, other: Operand) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        first, second = _merged(self.first, other.first), _merged(self.second, other.second)
        return Jet(self.value + other.value, first, second)

    def __mul__(self, other: Operand) -> "Jet":
        if not isinstance(other, Jet):
            if isinstance(other, int | float):
                other = cast(Array, np.float64(other))
            return Jet(self.value * other, _times(self.first, other), _times(self.second, other))
        return combine(self, other, self.value * other.value, (other.value, self.value), (None, _ONE, None))

    __radd__, __rmul__ = __add__, __mul__

    def __getitem__(self, losses: slice) -> "Jet":
        return self._linear(lambda term: np.broadcast_to(term, self.value.shape)[..., losses])

    def __neg__(self) -> "Jet":
        return self._linear(operator.neg)

    def __sub__(self, other: Operand) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value - other, self.first, self.second)
        return Jet(self.value - other.value, _less(self.first, other.first), _less(self.second, other.second))

    def __rsub__(self, other: Array | float) -> "Jet":  # type: ignore[misc]
        return Jet(other - self.value, _less({}, self.first), _less({}, self.second))

    def __truediv__(self, other: Operand) -> "Jet":
        return self * (other.reciprocal() if isinstance(other, Jet) else 1 / other)

    def __rtruediv__(self, other: Operand) -> "Jet":  # type: ignore[misc]
        return self.reciprocal() * other

    def __abs__(self) -> "Jet":
        return self * np.sign(self.value)

    def __pow__(self, power: Operand) -> "Jet":
        if isinstance(power, Jet) or self.exponent is not None:
            return (self.log() * power).exp()
        if isinstance(power, int | float | np.number) and power in (1, 2):
            return self if power == 1 else self.chain(self.value**2, 2 * self.value, 2 * _ONE)
        value = self.value
        return self.chain(
            value**power, power * value ** (power - 1), power * (power - 1) * value ** (power - 2)
        )

    def __rpow__(self, base: Array | float) -> "Jet":  # type: ignore[misc]
        return (self * np.log(base)).exp()

    def chain(self, value: Array, slope: Array, curvature: Array | None) -> "Jet":
        """A function of this jet, from that function's value and two derivatives; None is a zero."""
        if not self.first:
            return Jet(value)
        if slope is _ONE:
            return Jet(value, self.first, _merged(self.second, self._squares(curvature)))
        return Jet(
            value, _times(self.first, slope), _merged(_times(self.second, slope), self._squares(curvature))
        )

    def _squares(self, curvature: Array | None) -> dict[tuple[int, int], Array]:
        squares = {}
        if curvature is not None:
            for i, left in _times(self.first, curvature).items():
                for j, right in self.first.items():
                    if i >= j:
                        squares[i, j] = left if right is _ONE else left * right
        return squares

    def through(self, curve: Callable[[Array], tuple[Array, Array, Array]]) -> "Jet":
        if self.value.ndim:
            return self.chain(*curve(self.value))
        return self.chain(*(each[0] for each in curve(self.value[None])))

    def reciprocal(self) -> "Jet":
        if self.exponent is not None:
            return (-self.exponent).exp()
        inverse = 1 / self.value
        return self.chain(inverse, -inverse * inverse, 2 * inverse**3)

    def exp(self) -> "Jet":
        value = np.exp(self.value)
        power = self.chain(value, value, value)
        return Jet(value, power.first, power.second, self)

    def expm1(self) -> "Jet":
        slope = np.exp(self.value)
        return self.chain(np.expm1(self.value), slope, slope)

    def log(self) -> "Jet":
        if self.exponent is not None:
            return self.exponent
        return (self * (1 / self.value)).chain(np.log(self.value), _ONE, -_ONE)

    def log1p(self) -> "Jet":
        # Dividing first keeps the squares of huge or tiny derivatives in range.
        share = self * (1 / (1 + self.value))
        return Jet(np.log1p(self.value), share.first, _merged(share.second, share._squares(-_ONE)))

    def softplus(self) -> "Jet":
        value = softplus(self.value)
        slope = np.exp(self.value - value)
        return self.chain(value, slope, slope * np.exp(-value))

    def log_gamma(self) -> "Jet":
        return self.chain(special.gammaln(self.value), special.psi(self.value), special.zeta(2, self.value))

    def total(self, weights: Array) -> "Jet":
        """The weighted sum over losses."""
        return self._linear(lambda term: weighted_sum(term, weights))


def value_of(operand: Operand) -> Array:
    return operand.value if isinstance(operand, Jet) else np.asarray(operand)


def as_jet(operand: Operand) -> Jet:
    return operand if isinstance(operand, Jet) else Jet(np.asarray(operand, dtype=float)[()])


def like(result: Jet, *operands: Operand) -> "Jet | Array":
    """The result as a jet if any operand was one, and otherwise as an array."""
    return result if any(isinstance(operand, Jet) for operand in operands) else np.atleast_1d(result.value)


def combine(
    left: Jet,
    right: Jet,
    value: Array,
    slopes: Sequence[Array],
    curvatures: tuple[Array | None, Array, Array | None],
) -> Jet:
    """A function of two jets, with its ``curvatures`` in (left, left), (left, right), (right, right)."""
    second = _merged(_times(left.second, slopes[0]), _times(right.second, slopes[1]))
    if curvatures[0] is not None or curvatures[2] is not None:
        second = _merged(second, _merged(left._squares(curvatures[0]), right._squares(curvatures[2])))
    for i, weighted in (left.first if curvatures[1] is _ONE else _times(left.first, curvatures[1])).items():
        for j, other in right.first.items():
            key, cross = (max(i, j), min(i, j)), (2 * weighted if i == j else weighted) * other
            second[key] = second[key] + cross if key in second else cross
    return Jet(value, _merged(_times(left.first, slopes[0]), _times(right.first, slopes[1])), second)


def where(condition: Array, yes: Jet, no: Jet) -> Jet:
    def pick(one: dict[_Key, Array], two: dict[_Key, Array]) -> dict[_Key, Array]:
        return {key: np.where(condition, one.get(key, 0.0), two.get(key, 0.0)) for key in one | two}

    value = np.where(condition, yes.value, no.value)
    return Jet(value, pick(yes.first, no.first), pick(yes.second, no.second))


def variables(point: Array) -> list[Jet]:
    """One jet for each entry of a point, or for each column of many points."""
    return [Jet(value, {i: _ONE}) for i, value in enumerate(_entries(point))]


def constants(point: Array) -> list[Jet]:
    """As `variables`, where no derivative is wanted."""
    return [Jet(value) for value in _entries(point)]


def _entries(point: Array) -> Array:
    return point if point.ndim == 1 else np.moveaxis(point, -1, 0)[..., None]


def derivatives(jet: Jet, size: int) -> Derivatives:
    """Value, gradient and Hessian of a jet that has been summed over losses; of many problems, stacked."""
    value = jet.value[..., 0][()] if jet.value.ndim else jet.value
    gradient, hessian = np.zeros((*value.shape, size)), np.zeros((*value.shape, size, size))
    for i, term in jet.first.items():
        gradient[..., i] = term[..., 0] if term.ndim else term
    for (i, j), term in jet.second.items():
        hessian[..., i, j] = hessian[..., j, i] = term[..., 0] if term.ndim else term
    return value, gradient, hessian  # type: ignore[return-value]
