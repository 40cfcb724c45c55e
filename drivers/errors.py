"""What can go wrong with a device. Each class says whose fault it is."""


class WiringError(ValueError):
    """A device is described wrongly. `column` names the part: link, unit, options or driver."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


class DeviceError(Exception):
    """A device did not do, or did not confirm, what it was asked."""


class LinkDown(DeviceError):
    """There is no way to reach the device: the port, socket or modem is gone."""


class NoAnswer(DeviceError):
    """The link works, but no valid answer came back."""


class DeviceFault(DeviceError):
    """The device answered with a refusal or reports a fault."""


class SwitchedOff(DeviceError):
    """The controller answers, but its display or amplifier is off."""


class Unverified(DeviceError):
    """We can send to the device, but nothing tells us that it is there."""


class Unsupported(DeviceError):
    """This kind of device has no such control."""
