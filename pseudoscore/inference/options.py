"""The test that an interval inverts: its statistic, its reference distribution and its sides."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import special

from ..engine import statistics
from ..exceptions import listing
from ..numerics.linalg import Array
from .analysis import LIKELIHOOD_METHODS, Analysis

_ALTERNATIVES = {
    "two-sided": "two-sided",
    "larger": "larger",
    "greater": "larger",
    "smaller": "smaller",
    "less": "smaller",
}
_TITLES = {
    "wald": "Wald",
    "profile": "likelihood ratio (profile)",
    "score": "score",
    "pseudo_score": "pseudo-score",
    "exact": "exact conditional",
    "mid_p": "mid-P conditional",
}


class _Default(str):
    """The score method; or the profile, on a fit that has no score test."""


DEFAULT = _Default("score")


def check_alpha(alpha: float, alternative: str = "two-sided") -> float:
    most = 1 if alternative == "two-sided" else 0.5
    if not isinstance(alpha, Real) or not 0 < alpha < most:
        raise ValueError(
            f"alpha must lie between 0 and {most}, not {alpha!r}. It is one minus the confidence "
            "level: 0.05 for a 95% interval."
        )
    return float(alpha)


def check_count(count: Any, name: str, least: int) -> int:
    if not isinstance(count, Integral) or int(count) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {count!r}.")
    return int(count)


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"seed must be a whole number of 0 or more, or a Generator, not {seed!r}."
        ) from None


def check_alternative(alternative: str) -> str:
    if alternative not in _ALTERNATIVES:
        raise ValueError(
            f"alternative must be 'two-sided', 'larger' or 'smaller', not {alternative!r}."
        )
    return _ALTERNATIVES[alternative]


def available_methods(analysis: Analysis) -> list[str]:
    return [
        method
        for method in _offered(analysis)
        if method == "bootstrap" or analysis.obstacle(method) is None
    ]


def _offered(analysis: Analysis) -> tuple[str, ...]:
    return analysis.methods + ("bootstrap",) * (analysis.resampled is not None)


@dataclass(frozen=True)
class Resampling:
    kind: str = "percentile"
    reps: int = 2000
    seed: Any = None
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("percentile", "basic", "bca"):
            raise ValueError(f"kind must be 'percentile', 'basic' or 'bca', not {self.kind!r}.")
        check_count(self.reps, "reps", 2)


RESAMPLING_OPTIONS = "kind", "reps", "seed", "n_jobs"


@dataclass(frozen=True)
class Test:
    method: str
    power: float
    design_effect: float
    alternative: str
    df_resid: float | None
    correction: bool
    mid_p: bool
    simultaneous: bool
    resampling: Resampling

    @classmethod
    def of(
        cls,
        analysis: Analysis,
        method: str,
        *,
        lambda_: float | None = None,
        design_effect: float = 1.0,
        alternative: str = "two-sided",
        correction: bool | None = None,
        mid_p: bool = False,
        simultaneous: bool = False,
        **resampling: Any,
    ) -> "Test":
        if strays := set(resampling) - set(RESAMPLING_OPTIONS):
            raise TypeError(
                f"There is no option {listing(sorted(strays))}. See conf_int for them all."
            )
        resampling = {name: value for name, value in resampling.items() if value is not None}
        if method is DEFAULT and "score" not in analysis.methods and "profile" in analysis.methods:
            method = "profile"
        reason = analysis.obstacle(method) if method in LIKELIHOOD_METHODS else None
        if reason or method not in _offered(analysis):
            raise ValueError(
                f"method={method!r} is not available for this fit. {reason + ' ' if reason else ''}"
                f"Use one of {listing(available_methods(analysis), 12)}."
            )
        if lambda_ is not None and method != "power_divergence":
            raise ValueError(f"lambda_ is for method='power_divergence', not {method!r}.")
        power = 2 / 3 if lambda_ is None else lambda_
        if not isinstance(power, Real) or not np.isfinite(power):
            raise ValueError(f"lambda_ must be a finite number, not {lambda_!r}.")
        if not isinstance(design_effect, Real) or not 0 < design_effect < np.inf:
            raise ValueError(f"design_effect must be a positive number, not {design_effect!r}.")
        alternative = check_alternative(alternative)
        if (correction is not None or mid_p) and method != "conditional_score":
            raise ValueError(f"correction and mid_p are for 'conditional_score', not {method!r}.")
        if resampling and method != "bootstrap":
            raise ValueError(
                f"The option {listing(resampling)} is for method='bootstrap', not {method!r}."
            )
        if mid_p and correction is False:
            raise ValueError("mid_p averages two corrected p-values, so it needs correction=True.")
        if design_effect != 1 and method not in LIKELIHOOD_METHODS:
            raise ValueError(f"method={method!r} has no design effect. Use method='score'.")
        return cls(
            str(method),
            float(power),
            float(design_effect),
            alternative,
            analysis.df_resid,
            correction is not False,
            mid_p,
            bool(simultaneous),
            Resampling(**resampling),
        )

    @property
    def title(self) -> str:
        if self.method == "bootstrap":
            return f"{self.resampling.kind} bootstrap, {self.resampling.reps} replicates"
        return _TITLES.get(self.method, f"power divergence (lambda = {self.power:.4g})")

    @property
    def statistic(self) -> statistics.Statistic:
        if self.method == "power_divergence":
            return statistics.power_divergence(self.power)
        return {
            "profile": statistics.likelihood_ratio,
            "score": statistics.score,
            "pseudo_score": statistics.pseudo_score,
        }[self.method]

    def with_curve(self) -> "Test":
        """This test, if it has a statistic at every null value."""
        if self.method not in LIKELIHOOD_METHODS:
            raise ValueError(
                f"method={self.method!r} cannot be used here. Use 'profile' or 'score'."
            )
        if self.simultaneous:
            raise ValueError("simultaneous is for conf_int, conf_pred, summaries and compare.")
        return self

    def blind_to(self, analysis: Analysis, matrix: Array) -> Array:
        """Whether each contrast involves a parameter that this statistic cannot see."""
        unseen = analysis.dispersions if self.method == "pseudo_score" else ()
        return np.asarray(matrix[..., list(unseen)].any(-1))

    def joint_root(self, alpha: float, df: int) -> float:
        """As `critical_root`, for a test of several restrictions."""
        if self.df_resid is None:
            return float(np.sqrt(special.chdtri(df, alpha) * self.design_effect))
        return float(np.sqrt(df * special.fdtri(df, self.df_resid, 1 - alpha) * self.design_effect))

    def tail(self, alpha: float) -> float:
        return check_alpha(alpha, self.alternative) / (2 if self.alternative == "two-sided" else 1)

    def critical_root(self, alpha: float) -> float:
        """The square root of the statistic at a limit, before division by the design effect."""
        tail = self.tail(alpha)
        point = (
            special.ndtri(tail) if self.df_resid is None else special.stdtrit(self.df_resid, tail)
        )
        return float(-point * np.sqrt(self.design_effect))

    def pvalue(self, statistic: Array, df: int, sign: Array) -> Array:
        """`sign` is that of the estimate less the null value, and matters to one-sided tests."""
        if self.df_resid is None:
            both = special.chdtrc(df, statistic)
        else:
            both = special.fdtrc(df, self.df_resid, statistic / df)
        if self.alternative == "two-sided":
            return both
        towards = sign * (1 if self.alternative == "larger" else -1)
        return np.where(towards > 0, both / 2, 1 - both / 2)


def tests_of(
    analysis: Analysis,
    methods: Sequence[str] | None,
    *,
    lambda_: float | None = None,
    **options: Any,
) -> list[Test]:
    """One test a method; by default those of the four usual methods that the fit has."""
    if methods is None:
        usual = LIKELIHOOD_METHODS[: 4 if lambda_ is None else 5]
        methods = [method for method in available_methods(analysis) if method in usual]
    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    if not methods:
        raise ValueError("methods is empty. Name a method, or leave it out to get the usual ones.")
    if lambda_ is not None and "power_divergence" not in methods:
        raise ValueError("lambda_ is for 'power_divergence', which is not among the methods.")
    shared = {
        k: v
        for k, v in options.items()
        if k not in RESAMPLING_OPTIONS or "bootstrap" not in methods
    }
    return [
        Test.of(
            analysis,
            m,
            lambda_=lambda_ if m == "power_divergence" else None,
            **(options if m == "bootstrap" else shared),
        )
        for m in methods
    ]
