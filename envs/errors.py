"""This module defines the error that bad input raises."""


class InputError(ValueError):
    """An `InputError` says that codwell cannot use a file, a key or a value.

    The message names the file or key, the cause and the fix. The command line prints it and exits with 2.

    Example:
        >>> from codwell.envs import Episode
        >>> try:
        ...     Episode.of("2013-01-01", days=0)
        ... except InputError as error:
        ...     print(error)
        days = 0: give a positive number of days.
    """
