"""What the verbs need to know about a fit: its problem, its labels and its valid methods."""

from collections.abc import Callable
from dataclasses import dataclass, field

from .engine.linalg import Array
from .engine.problem import Problem

LIKELIHOOD_METHODS = ("wald", "profile", "score", "pseudo_score", "power_divergence")


@dataclass(frozen=True)
class Description:
    """The text of a summary that does not depend on the method."""

    title: str
    facts: dict[str, str]
    notes: list[str]


@dataclass(frozen=True)
class Analysis:
    problem: Problem
    names: list[str]
    basis: Array  # the user's parameters are basis @ the problem's
    describe: Callable[[], Description]
    terms: dict[str, list[str]] = field(default_factory=dict)
    methods: tuple[str, ...] = LIKELIHOOD_METHODS
    # For a method that cannot be used on these data, the reason and the remedy.
    obstacle: Callable[[str], str | None] = lambda method: None
    # For a method that is unreliable for some of these contrasts (in the user's terms), why.
    caution: Callable[[str, Array], str | None] = lambda method, contrasts: None
    # Bounds that Wald limits keep to as well, by the parameter's position.
    floors: dict[int, float] = field(default_factory=dict)
    df_resid: float | None = None  # for an F reference; None for chi-squared
