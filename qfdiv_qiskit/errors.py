"""The package's one exception and one warning."""


class QfdivError(ValueError):
    """A refusal. The message names the cause and the remedy."""


class QfdivWarning(UserWarning):
    """An input was accepted after a small correction, which the message states."""
