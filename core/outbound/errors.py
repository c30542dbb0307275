"""The ways in which a call to another site fails. Their texts are for organizers, and quote no address."""


class CallFailed(Exception):
    """No whole answer came. A later attempt may get one."""


class AddressRefused(CallFailed):
    """The portal does not call that address, so another attempt would be refused too."""
