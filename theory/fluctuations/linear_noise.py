"""How residents fluctuate about an equilibrium, and what that does to an invader."""

from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import sympy
from sympy import Expr, Matrix, Symbol

from theory.algebra.calculus import differentiate, jacobian, substitute, symbols_of
from theory.algebra.polynomials import shortest
from theory.algebra.stability import determinant
from theory.analysis.equilibria import Equilibrium
from theory.analysis.linearisation import resident_block
from theory.analysis.presence import absence, present_states
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.noise import covariance

MAX_STATES = 3


def at_equilibrium(model: Model, point: Equilibrium, expression: Expr) -> Expr:
    """Return an expression at the equilibrium, with each random variable at its mean."""
    return point.evaluate(expression.xreplace(model.random_means))


def _face(model: Model, point: Equilibrium) -> dict[Symbol, Expr]:
    zero, states = absence(model, point.species), present_states(model, point.species)
    return {Symbol(state): substitute(model.equations[state], zero) for state in states}


def fluctuates(model: Model, point: Equilibrium) -> bool:
    """Tell whether a draw can move the residents off their equilibrium."""
    slopes = jacobian(_face(model, point).values(), symbols_of(model.random))
    return not all(slope == 0 or point.vanishes(slope) for slope in slopes)


def _solve(matrix: Matrix, right: Matrix) -> Matrix:
    """Use Cramer's rule, which divides by no pivot that might be zero."""
    size, whole = matrix.rows, determinant(matrix)

    def entry(i: int, j: int) -> Expr:
        columns = (right[:, j] if k == i else matrix[:, k] for k in range(size))
        return determinant(Matrix.hstack(*columns)) / whole

    return Matrix(size, right.cols, entry)


def _lyapunov(slope: Matrix, forcing: Matrix) -> Matrix:
    """Solve V = J V J' + Q for the symmetric V."""
    size = slope.rows
    pairs = list(combinations_with_replacement(range(size), 2))
    unknowns = [sympy.Dummy() for _ in pairs]
    v = Matrix(size, size, lambda i, j: unknowns[pairs.index((min(i, j), max(i, j)))])
    left = v - slope * v * slope.T
    system = Matrix([left[pair] for pair in pairs]).jacobian(unknowns)
    solution = _solve(system, Matrix([forcing[pair] for pair in pairs]))
    return v.xreplace(dict(zip(unknowns, solution, strict=True)))


@dataclass(frozen=True)
class LinearNoise:
    """Residents x' = f(x, E) near a stable equilibrium, to first order in Σ = cov(E).

    Let J = ∂f/∂x, B = ∂f/∂E, and Φ be the diagonal of autocorrelations. The covariance of x with
    this step's E solves C = (J C + B Σ) Φ, and that of x solves V = J V J' + B Σ B' + J C B' +
    B C' J'. The shift of their mean solves (I - J) m = cov(y) : ∂²f/∂y²/2, where y = (x, E).
    """

    model: Model
    point: Equilibrium
    states: tuple[Symbol, ...]
    slope: Matrix
    joint: Matrix
    """The covariance of (x, E)."""
    response: Matrix
    """B."""
    shift: Matrix

    @property
    def variables(self) -> tuple[Symbol, ...]:
        """The residents' states, and then the random variables."""
        return (*self.states, *symbols_of(self.model.random))

    def derivative(self, expression: Expr, *by: Symbol) -> Expr:
        """Return a derivative at the equilibrium and the mean environment."""
        if expression.has(sympy.Min, sympy.Max, sympy.Abs, sympy.Heaviside, sympy.sign):
            raise NotDerivedError("fluctuations may cross a corner of min, max or abs")
        for symbol in by:
            expression = differentiate(expression, symbol)
        return at_equilibrium(self.model, self.point, expression)

    def mean_change(self, expression: Expr) -> Expr:
        """Return E[g] - g at equilibrium = m·∂g/∂x + cov(y) : ∂²g/∂y²/2."""
        moved = zip(self.states, self.shift, strict=True)
        terms = [m * self.derivative(expression, x) for x, m in moved]
        for (i, y), (j, z) in combinations_with_replacement(enumerate(self.variables), 2):
            if self.joint[i, j] != 0:
                terms.append(self.joint[i, j] * self.derivative(expression, y, z) / (1 + (i == j)))
        return sympy.Add(*terms)

    def covariance(self, one: Expr, other: Expr) -> Expr:
        """Return the covariance of two expressions in this step's states and draws."""
        a, b = (Matrix([self.derivative(x, z) for z in self.variables]) for x in (one, other))
        return (a.T * self.joint * b)[0]

    def two_stage_rate(self, block: Matrix) -> Expr:
        """Return Tuljapurkar's (1990) small-noise growth rate, with serial correlation.

        For blocks A + H_t it is log λ + E[tr PH]/λ - var(tr PH)/(2λ²) + θ/λ², where P projects
        on the leading eigenvector, and θ = Σ_k (λ2/λ)^(k-1) E[tr P H_(t+k) (I - P) H_t].
        """
        mean = block.applyfunc(lambda entry: shortest(self.derivative(entry)))
        a, b, c, d = mean
        if b * c == 0 or a + d == 0:
            raise NotDerivedError("its stages do not mix, which the small-noise formula needs")
        gap = sympy.sqrt(shortest(a - d) ** 2 + 4 * b * c)
        first, second = (a + d + gap) / 2, (a + d - gap) / 2
        p = (mean - second * sympy.eye(2)) / gap
        slopes = [Matrix(2, 2, [self.derivative(x, z) for x in block]) for z in self.variables]
        effects = Matrix([(p * slope).trace() for slope in slopes])
        rest, autocovariance = sympy.eye(2) - p, self._summed_lags(second / first)
        serial = sum(
            autocovariance[i, k] * (p * slopes[i] * rest * slopes[k]).trace()
            for i, k in product(range(len(slopes)), repeat=2)
        )
        direct = (p * block.applyfunc(self.mean_change)).trace()
        spread = (effects.T * self.joint * effects)[0]
        return sympy.log(first) + direct / first + (serial - spread / 2) / first**2

    def _summed_lags(self, ratio: Expr) -> Matrix:
        """Return Σ_k ratio^(k-1) cov(y_(t+k), y_t) over k ≥ 1, where y = (x, E)."""
        size = len(self.states)
        of_states, of_draws = self.joint[:size, :], self.joint[size:, :]
        sums = (phi / (1 - ratio * phi) for phi in _autocorrelations(self.model))
        draws = sympy.diag(*sums) * of_draws
        forcing = self.slope * of_states + self.response * (of_draws + ratio * draws)
        return _solve(sympy.eye(size) - ratio * self.slope, forcing).col_join(draws)


def _autocorrelations(model: Model) -> list[Expr]:
    """Return each variable's φ. To first order in Σ, draws k steps apart have correlation φ^k."""
    if cyclic := [name for name, each in model.random.items() if each.cycles]:
        raise NotDerivedError(
            f"the values of {cyclic[0]} come in turn, which the small-noise formula does not "
            "cover. Ask for exact invasion rates, which simulate"
        )
    return [each.autocorrelation for each in model.random.values()]


def linear_noise(model: Model, point: Equilibrium) -> LinearNoise:
    """Derive the residents' moments about an equilibrium of the model without noise."""
    face, noise = _face(model, point), covariance(model.random, list(model.random))
    if not fluctuates(model, point):
        none = sympy.zeros(0, 0)
        return LinearNoise(model, point, (), none, noise, sympy.zeros(0, noise.cols), none)
    if (size := len(face)) > MAX_STATES:
        raise NotDerivedError(f"{size} resident states fluctuate, and the limit is {MAX_STATES}")
    tidied = shortest if size <= 2 else sympy.sympify  # longer formulas only grow when expanded
    slope, response = (
        Matrix(matrix).applyfunc(lambda entry: shortest(at_equilibrium(model, point, entry)))
        for matrix in (
            resident_block(model.without_noise(), point.species),
            jacobian(face.values(), symbols_of(model.random)),
        )
    )
    direct, cross = response * noise, sympy.zeros(size, noise.cols)
    for k, phi in enumerate(_autocorrelations(model)):
        if phi != 0:
            cross[:, k] = _solve(sympy.eye(size) - phi * slope, phi * direct[:, k]).applyfunc(
                tidied
            )
    carried = slope * cross * response.T
    variance = _lyapunov(slope, direct * response.T + carried + carried.T).applyfunc(tidied)
    joint = variance.row_join(cross).col_join(cross.T.row_join(noise))
    centred = LinearNoise(model, point, tuple(face), slope, joint, response, sympy.zeros(size, 1))
    forcing = Matrix([centred.mean_change(side) for side in face.values()])
    shift = _solve(sympy.eye(size) - slope, forcing).applyfunc(tidied)
    return LinearNoise(model, point, tuple(face), slope, joint, response, shift)
