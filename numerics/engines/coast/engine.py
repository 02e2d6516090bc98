"""The engine "coast": a map at every site, with larvae carried between them."""

import warnings
from typing import Any

import numpy as np

from numerics.compile.sites import site_module
from numerics.core.arrays import Floats
from numerics.core.random import generator, stream_key
from numerics.engines.coast.dispersal import Dispersal
from numerics.engines.coast.kernels import POOL, Run, advance
from numerics.engines.runs.batch import Batch, Paths
from numerics.parallel import paced
from numerics.solvers.coordinates import FAILED, NEGATIVE, OK, UNBOUNDED
from numerics.solvers.sampling import Copula, moments_at
from theory.model import Model
from theory.model.names import Disperse

_FAULTS = {
    OK: "",
    UNBOUNDED: "grew without bound at a site. Look for a population that nothing limits",
    NEGATIVE: "met a negative density, or a negative release of larvae, at a site. Look for a "
    "normal variable that can fall below zero, or a loss greater than what is there",
    FAILED: "met an undefined value at a site. Look for a division by zero, or a logarithm of "
    "zero, where no larvae settle",
}
FAULTS = tuple(_FAULTS[status] for status in sorted(_FAULTS))
_SITE_YEARS_A_CALL = 2**18


def coast_size(model: Model, size: int | None, **options: Any) -> int:
    """Check the options, and return the number of sites."""
    sites = Dispersal(model, **options).size(size)
    if not any(side.has(Disperse) for side in model.site_equations.values()):
        warnings.warn(
            "The model never calls disperse, so each site lives alone, whereas the theory pools "
            "all sites each step. To compare the two, put what moves in disperse(D, released).",
            stacklevel=2,
        )
    return sites


def run_coast(batch: Batch) -> Paths:
    """Run each row of a batch. Densities are means over sites."""
    runner, paths = Runner(batch), Paths.blank(batch)
    for row in range(len(batch)):
        runner.run(row, paths)
    return paths


class Runner:
    """The compiled model and its dispersal, for the rows of one batch."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.dispersal = batch, Dispersal(batch.model, **batch.options)
        self.sites, carried = self.dispersal.sites or batch.size, self.dispersal.carried
        self.layout, module = site_module(batch.model, carried, self.sites)
        self._functions = module.release.address, module.update.address, module.recruit.address
        names = [call.args[0].name for call in self.layout.channels]
        carriers = [carried.index(name) if name in carried else POOL for name in names]
        self._carriers, self._key = np.array(carriers, dtype=np.int64), stream_key(batch.seed)

    def run(
        self, row: int, paths: Paths, *, start: Floats | None = None, record: bool = False
    ) -> Floats:
        """Fill one row of the paths. If recorded, return the work over (time, row, site)."""
        batch, states = self.batch, self.layout.released
        work, total = np.zeros((self.layout.rows, self.sites)), np.zeros(states)
        work[:states] = batch.starts[row, :, None] if start is None else start
        run = Run(
            *self._functions,
            carriers=self._carriers,
            work=work,
            values=np.array(batch.values[row], dtype=np.float64),
            times=np.array(batch.times, dtype=np.float64),
            burn_in=float(batch.burn_in),
            end=int(batch.end),
            density=paths.density[row],
            total=total,
            final=paths.final[row],
            history=np.zeros((len(batch.times) * record, *work.shape)),
        )
        status, year = self._run_years(run, batch.first + row)
        paths.status[row], paths.reached[row] = status, min(year, batch.end)
        if status == OK:
            paths.average[row] = total / (batch.end - batch.burn_in)
        else:
            paths.final[row], paths.density[row, run.times >= year] = np.nan, np.nan
        return run.history

    def _run_years(self, run: Run, replicate: int) -> tuple[int, int]:
        point = dict(zip(self.batch.model.parameters, run.values.tolist(), strict=True))
        transport = self.dispersal.transport(point, self._key, replicate)
        # Blocks have a fixed length, so that the draws depend neither on timing nor on the end.
        block, outcome = max(1, _SITE_YEARS_A_CALL // self.sites), (OK, 0)
        if self.layout.drawn:
            block = max(1, block // 8)

        def step(start: int, _: int) -> int:
            nonlocal outcome
            noise = self._noise(point, (replicate, start), block)
            stop, output = min(start + block, run.end + 1), int(run.times.searchsorted(start))
            outcome = advance(transport, run, noise, start, stop, output)
            return stop if outcome[0] == OK else run.end + 1

        paced(step, run.end + 1)
        return outcome

    def _noise(self, point: dict[str, float], labels: tuple[int, int], years: int) -> Floats:
        """Draw the variables that are not carried, over (variable, year, site)."""
        model, names = self.batch.model, self.layout.drawn
        if not names:
            return np.zeros((0, 0, 0))
        random, moments = generator(self.batch.seed, *labels), moments_at(model, point)
        drawn, size = {}, years * self.sites
        linked = {other for each in model.random.values() for other in each.correlation}
        for name in names:
            law = model.random[name]
            mean, variance = moments[law.mean], moments[law.variance]
            if law.distribution == "gamma" and name not in linked and variance > 0:
                # The copula's quantiles take over ten times as long as this.
                drawn[name] = random.gamma(mean**2 / variance, variance / mean, size)
        if rest := tuple(name for name in names if name not in drawn):
            normals = random.standard_normal((size, len(rest)))
            drawn |= zip(rest, Copula.of(model, moments, rest).transform(normals), strict=True)
        return np.array([drawn[name] for name in names]).reshape(len(names), years, self.sites)
