"""What a reader of a score should know about it."""

import warnings

CANNOT_SAMPLE = (
    "The policy cannot be sampled: it gives one action for an observation, so this is its "
    "deterministic score. To sample a saved run, give its model.zip."
)
REWARD_IGNORED = (
    "A wrapper changes the reward, and that change was left out: the score is for the farm's own "
    "reward."
)


class AccuracyWarning(UserWarning):
    """A result is less accurate than promised. Its `error` says by how much."""


class Notes:
    """The notes on a score, each once and in order. Some are also issued as warnings."""

    def __init__(self) -> None:
        self._categories: dict[str, type[Warning] | None] = {}

    def add(self, text: str) -> None:
        """Add a note on what was understood or done."""
        self._categories.setdefault(text, None)

    def warn(self, text: str, category: type[Warning] = UserWarning) -> None:
        """Add a note on what may make the score mislead. It will also be a warning."""
        self._categories[text] = category

    def copy(self) -> "Notes":
        """A copy, for `restore`."""
        copied = Notes()
        copied.restore(self)
        return copied

    def restore(self, earlier: "Notes") -> None:
        """Go back to what a copy holds."""
        self._categories = dict(earlier._categories)

    def texts(self) -> tuple[str, ...]:
        """All the notes."""
        return tuple(self._categories)

    def without_warnings(self) -> list[str]:
        """The notes that are not warnings."""
        return [text for text, category in self._categories.items() if category is None]

    def issue_warnings(self, stacklevel: int) -> None:
        """Issue the warnings. `stacklevel` is that of `warnings.warn`, as seen from the caller."""
        for text, category in self._categories.items():
            if category is not None:
                warnings.warn(text, category, stacklevel + 1)
