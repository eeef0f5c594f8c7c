"""Why a request to the daemon came to nothing."""


class Refused(Exception):
    """The request was understood but cannot be carried out now; the message says what to do."""


class Unreachable(Exception):
    """No daemon answered."""
