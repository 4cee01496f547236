"""The method of a screen that keeps ties: its defaults, its cost, and how deep it goes."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ddpstat._inference.results import options_of, sizes_of
from ddpstat._kernels import _staged
from ddpstat._nulls.recipe import DEFAULT_RESAMPLES
from ddpstat._runtime.limits import check_feasible
from ddpstat._runtime.parallel import Runner
from ddpstat._runtime.types import Array
from ddpstat._runtime.warnings import ResolutionWarning, warn
from ddpstat._schemes import Groups, Pairs, Scheme
from ddpstat._screening.method import Method, RunRound, Settings, Tile
from ddpstat._screening.multiplicity import Tally
from ddpstat._screening.plans import Plan
from ddpstat._screening.stages import Resampling
from ddpstat._screening.tabled import round_pvalue
from ddpstat._screening.tied import Part, Tied
from ddpstat._statistics import Options, Sample, resolve
from ddpstat._statistics.axis import Balanced
from ddpstat._statistics.counts import cell_count

ATOMS, M_MAX = 12, 4
# The share of the last stage's replicates that a test with no dependence takes on average.
USUAL_SHARE = 0.1
# To set one replicate against one test.
COUNTING_SECONDS = 2e-9
# A deeper round may take as long as the screen itself, or this many seconds of one core.
FREE_SECONDS = 120.0
# The replicates of one test must fit in this.
NULL_BYTES = 1 << 29


def with_defaults(options: Options, paired: bool) -> Options:
    asked = options.largest_m
    if not asked:
        asked = M_MAX - 1 if paired and options.aggregate == "max" else M_MAX
        options = dataclasses.replace(options, m_max=asked)
    if options.atoms == "auto":
        options = dataclasses.replace(
            options, atoms=Balanced(ATOMS if asked <= ATOMS else 2 * asked)
        )
    return options


class Staged(Method):
    def __init__(
        self, plan: Plan, tied: Tied, settings: Settings, rng: Any, runner: Runner
    ) -> None:
        self._plan, self._tied, self._settings, self._runner = plan, tied, settings, runner
        request, scheme, n = settings.request, plan.schemes[0], int(plan.used.sum())
        options = with_defaults(settings.options, scheme.paired)
        if options.method != "adp":
            # The error should name an option that the call gave, and not a default.
            resolve(settings.options, Sample(scheme))
        # Ties can give strata more atoms than they have without, so the sizes ignore the strata.
        plain: Scheme = Pairs(n) if scheme.paired else Groups((1, n - 1))
        whole = resolve(options, Sample(plain, lenient=True))
        if plan.strata is not None and plan.strata.any():
            smallest = dataclasses.replace(options, m=2, m_max=None, atoms=2)
            resolve(smallest, Sample(max(plan.schemes, key=lambda each: len(each.strata))))
        self._resampling = Resampling(
            options=options,
            whole=whole,
            atoms=whole.axes[0].atoms,
            seed=0 if rng is None else int(np.random.default_rng(rng).integers(1 << 62)),
            draws=request.n_resamples or DEFAULT_RESAMPLES,
            early=True,
            final=bool(request.n_resamples and not request.min_pvalue),
            propagate=settings.nan_policy == "propagate",
            row_type=settings.row_type,
        )
        self.options = options_of(whole, options.combine) | {"m": sizes_of(whole)}
        self.options["atoms"] = options.atoms
        if options.balanced and isinstance(options.atoms, int):
            self.options["atoms"] = Balanced(options.atoms)
        self.table_ids, self.floor = {}, self._resampling.floor()
        self._replicate_seconds = self._screen_seconds = 0.0

    def tiles(self) -> Iterator[Tile]:
        for part in self._tied.parts(self._resampling.atoms):
            if not self._replicate_seconds:
                self._check_cost(part)
            yield functools.partial(self._resampling.rows_of, part)

    def _check_cost(self, part: Part) -> None:
        """The cost depends on the ties, so it is judged by the first tile."""
        resampling = self._resampling
        if (
            counts := next(part.counts(resampling.atoms, resampling.options.balanced), None)
        ) is None:
            return
        seconds, draws = resampling.seconds(counts), resampling.draws
        patterns = _staged.patterns(counts.rows, counts.columns)
        _, one_each, sharing = np.unique(patterns, return_index=True, return_counts=True)
        nulls = (seconds[one_each] * np.minimum(USUAL_SHARE * sharing, 1)).sum()
        per_test = draws * (nulls / len(seconds) + COUNTING_SECONDS)
        self._replicate_seconds, self._screen_seconds = seconds.mean(), per_test * self._plan.count
        _, height, width = counts.tables.shape
        cells = cell_count(height, width, resampling.whole.scheme.paired)
        factors = 8 * cells if resampling.whole.pearson or counts.rows.shape[1] > 1 else 0
        check_feasible(
            f"a screen of {self._plan.count:,} tests that keeps ties",
            self._runner.elapsed(self._screen_seconds),
            factors + draws * self._replicate_bytes,
            "fewer atoms, variables or n_resamples, or ties='random'",
            self._settings.request.force,
        )

    @property
    def _replicate_bytes(self) -> int:
        return 8 * (len(self._resampling.whole.sizes) + 1)

    def rows(self, evaluated: Array) -> Array:
        return evaluated

    def settle(self, at_floor: Array, tally: Tally, run: RunRound) -> Array:
        """Go tenfold deeper, round by round, with the tests that their floor holds back."""
        resampling, asked = self._resampling, self._settings.request.min_pvalue
        # At half of what one discovery needs, the noise of the replicates seldom undoes it.
        wanted = asked or tally.needed_pvalue(self._settings.level) / 2
        most = min(self._draws_for(wanted), NULL_BYTES // self._replicate_bytes)
        deepest = dataclasses.replace(resampling, draws=most).floor()
        while not resampling.final and resampling.draws < most:
            draws = most if most < 20 * resampling.draws else 10 * resampling.draws
            resampling = dataclasses.replace(resampling, draws=draws, early=False)
            held = at_floor["at_floor"] & ~at_floor["exact"]
            held &= at_floor["pvalue"] > resampling.floor()
            if not asked:
                held &= deepest <= self._settings.level
                held &= tally.qvalues(at_floor["pvalue"], at_floor["second"]) > self._settings.level
            old, seconds = at_floor[held], held.sum() * draws * self._replicate_seconds
            if asked:
                work = f"taking {len(old):,} tests to {draws:,} resamples"
                force = self._settings.request.force
                check_feasible(work, self._runner.elapsed(seconds), 0, "a larger min_pvalue", force)
            elif seconds > max(FREE_SECONDS, self._screen_seconds):
                break
            if len(old):
                parts = self._tied.chosen(old["first"], old["second"])
                tiles = (functools.partial(resampling.rows_of, part) for part in parts)
                new = np.concatenate(list(run(f"{draws} resamples", tiles, len(old))))
                at_floor[held] = new[np.argsort(self._plan.place(new["first"], new["second"]))]
                tally.add(old["pvalue"], old["second"], -1)
                tally.add(new["pvalue"], new["second"])
        self._warn_if_short(at_floor, asked)
        return at_floor

    def _draws_for(self, pvalue: float) -> int:
        return math.ceil(self.floor * (self._resampling.draws + 1) / pvalue)

    def _warn_if_short(self, rows: Array, asked: float | None) -> None:
        short = rows[rows["at_floor"] & ~rows["exact"] & (rows["pvalue"] > (asked or 1))]
        if len(short):
            warn(
                f"with ties kept, a screen resamples down to {short['pvalue'].max():.1g}, short of"
                f" min_pvalue={asked:g}, and {len(short):,} of the {self._plan.noun} stopped there."
                " The single tests reach any min_pvalue",
                ResolutionWarning,
            )

    def least_pvalue(self) -> float:
        return min(math.exp(each.log_symmetries - each.log_count) for each in self._plan.schemes)

    def floor_advice(self, held: Array, tally: Tally) -> str:
        wanted = round_pvalue(tally.needed_pvalue(self._settings.level))
        return f"Pass min_pvalue={wanted:g} (--min-pvalue)"
