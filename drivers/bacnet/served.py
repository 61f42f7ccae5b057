"""The objects of a BACnet device that pumpd serves, with the library's pitfalls taken out."""

import math
from collections.abc import Mapping
from typing import Any

from bacpypes3.basetypes import (
    ObjectTypesSupported,
    OptionalUnsigned,
    PriorityValue,
    Segmentation,
    StatusFlags,
)
from bacpypes3.local.analog import AnalogInputObject, AnalogValueObject
from bacpypes3.local.binary import BinaryInputObject, BinaryValueObject
from bacpypes3.local.cov import GenericCriteria
from bacpypes3.local.device import DeviceObject
from bacpypes3.local.multistate import MultiStateInputObject
from bacpypes3.primitivedata import Null

from drivers.bacnet.application import GuardedApplication, Written, refusal

MOST_SUBSCRIPTIONS = 2000
_LARGEST = 3e38


class _States(MultiStateInputObject):  # type: ignore[misc]
    _cov_criteria = GenericCriteria  # The library's own looks for an increment, and raises.


_CLASSES = {
    "analog-input": AnalogInputObject,
    "analog-value": AnalogValueObject,
    "binary-input": BinaryInputObject,
    "binary-value": BinaryValueObject,
    "multi-state-input": _States,
}


class ServedDevice(DeviceObject):  # type: ignore[misc]
    """The device object of a served BACnet device.

    It sends no segments, since the library fails on one that has to be sent again.
    """

    segmentationSupported = Segmentation.noSegmentation  # noqa: N815
    maxApduLengthAccepted = 1476  # noqa: N815

    @property
    def protocolObjectTypesSupported(self) -> Any:  # noqa: N802
        return ObjectTypesSupported([*_CLASSES, "device"])

    @protocolObjectTypesSupported.setter
    def protocolObjectTypesSupported(self, value: Any) -> None:  # noqa: N802
        """Ignore the value: the library sets every property as it builds an object."""


class ServingApplication(GuardedApplication):
    """Takes subscriptions to changes of value, up to a limit."""

    async def do_SubscribeCOVRequest(self, request: Any) -> None:  # noqa: N802
        if request.issueConfirmedNotifications is not None:
            request.lifetime = request.lifetime or 0  # The library cannot do without one.
            known = [
                (each.client_addr, each.proc_id, each.obj_id)
                for detection in self._cov_detections.values()
                for each in detection.cov_subscriptions
            ]
            wanted = request.pduSource, request.subscriberProcessIdentifier
            if (
                len(known) >= MOST_SUBSCRIPTIONS
                and (*wanted, request.monitoredObjectIdentifier) not in known
            ):
                raise refusal("noSpaceToAddListElement", "resources")
        await super().do_SubscribeCOVRequest(request)

    def cov_confirmation(self, subscription: Any, answer: Any) -> None:
        """Take the outcome of a notice. A subscriber that has gone is no fault of ours."""
        if not answer.cancelled():
            answer.exception()

    def remove_object(self, served: Any) -> None:
        detection = self._cov_detections.get(served.objectIdentifier)
        for subscription in list(detection.cov_subscriptions) if detection else ():
            self.cancel_subscription(subscription)
        self.delete_object(served)


class ServedObject:
    """One object. A value that is lost keeps its last number, and is flagged as faulty.

    A NaN would do for a reader, but it would silence every later notice of a change.
    """

    def __init__(
        self, kind: str, instance: int, name: str, units: tuple[str, float], states: tuple[str, ...]
    ) -> None:
        keys: dict[str, Any] = {"presentValue": int(bool(states))}
        if kind.startswith("analog"):
            keys |= {"units": units[0], "covIncrement": units[1], "presentValue": 0.0}
        elif states:
            keys |= {"numberOfStates": len(states), "stateText": list(states)}
        elif kind == "binary-input":
            keys |= {"polarity": "normal"}
        self.object = _CLASSES[kind](
            objectIdentifier=(kind, instance),
            objectName=name,
            eventState="normal",
            outOfService=False,
            reliability="communication-failure",
            **keys,
        )
        self._type = self.object.get_property_type("presentValue")
        self._number = float if kind.startswith("analog") else int
        self._shown: tuple[float | None, str] = None, "communication-failure"
        self._array: object = None

    def show(self, value: float | None, stale: bool = False) -> None:
        """Show `value`, or flag a fault if there is none. `stale` makes it one of communication."""
        value = value if value is not None and abs(value) < _LARGEST else None
        failure = "communication-failure" if stale else "unreliable-other"
        reliability = "no-fault-detected" if value is not None else failure
        if value is not None and value != self._shown[0]:
            self.object.presentValue = self._number(value)
        if reliability != self._shown[1]:
            # In this order. The flags are derived from the reliability, and only they notify.
            self.object.statusFlags = StatusFlags([0, int(value is None), 0, 0])
            self.object.reliability = reliability
        self._shown = value, reliability

    def show_array(self, slots: Mapping[int, float], default: float | None) -> None:
        """Show it as commandable, with these values by priority."""
        if self._array == (state := (dict(slots), default)):
            return
        self._array, served = state, self.object
        served.priorityArray = [
            PriorityValue(self._type(self._number(slots[n])) if n in slots else Null(()))
            for n in range(1, 17)
        ]
        served.relinquishDefault = self._number(default or 0)
        served.currentCommandPriority = (
            OptionalUnsigned(unsigned=min(slots)) if slots else OptionalUnsigned(null=())
        )

    def value_in(self, written: Written) -> float | None:
        """Return the number that is written to it, or `None` to relinquish. Else refuse it."""
        if written.array_index is not None:
            raise refusal("propertyIsNotAnArray")
        try:
            value = written.value.cast_out(self._type, null=True)
        except Exception:  # The library has many ways to say that it is of another type.
            raise refusal("invalidDataType") from None
        if not (isinstance(value, Null) or math.isfinite(value)):
            raise refusal("valueOutOfRange")
        return None if isinstance(value, Null) else float(value)
