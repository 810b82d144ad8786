"""The parts of tools/bench."""


class Failure(Exception):
    """Something the user should be told, without a traceback."""
