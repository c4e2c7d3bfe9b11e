"""Failures of the broker."""


class BrokerError(Exception):
    """The broker cannot be used. The text says why."""


class BrokerDownError(BrokerError):
    """The broker does not answer, but may later."""


def lacking(*rights: str) -> str:
    return f"the broker's ACLs do not allow {', '.join(rights)}"
