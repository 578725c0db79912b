"""What a summary says of a model."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Description:
    """The text of a summary that does not depend on the method."""

    title: str
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    score_note: str = ""
