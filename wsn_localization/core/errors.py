"""What the package raises and warns with."""


class InputError(ValueError):
    """Input that cannot be used. The message is one line that names the cause."""


class InputWarning(UserWarning):
    """Input that was used, but in part or with a doubt."""
