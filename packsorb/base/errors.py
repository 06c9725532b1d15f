"""The two ways in which packsorb fails on purpose."""


class InputError(ValueError):
    """The input was refused. The message names the cause and, where it can, the remedy."""


class ComputationError(RuntimeError):
    """A computation on valid input failed, for instance a solve that did not converge."""
