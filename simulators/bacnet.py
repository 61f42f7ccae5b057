"""Serves a bus's devices as BACnet/IP devices."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from bacpypes3.basetypes import PriorityValue, PropertyIdentifier, StatusFlags
from bacpypes3.errors import PropertyError
from bacpypes3.primitivedata import Null, ObjectIdentifier
from bacpypes3.vendor import get_vendor_info

from config.errors import InputError, RunError
from config.fields import Endpoint
from config.points import Point
from config.site import Node, Site
from config.units import parse_unit
from drivers.bacnet.application import Written, application, free_address, refusal
from drivers.bacnet.units import NO_UNITS, SPELLINGS
from simulators.encoder import raw_value, value_of_raw
from simulators.faults import Faults
from simulators.outputs import Object
from simulators.wiring import Wiring

_MOST_OBJECTS = 4


@contextmanager
def serving_bacnet(
    site: Site,
    bus: str,
    wiring: Wiring,
    faults: Faults,
    catch_up: Callable[[], None],
    place: Callable[[Endpoint], Endpoint],
) -> Iterator[dict[str, Node]]:
    """Serve the bus's devices, and yield them with the addresses at which `place` has put them."""
    nodes = {}
    with ExitStack() as stack:
        for number, node in enumerate(site.devices_on(bus), 1):
            if node.device.network or node.device.address is None:
                raise InputError(f"{site.path}: device.{node.name}: the simulator has no router.")
            address = with_port(place(node.device.address))
            try:
                app = application(address, number, 1.0)
            except OSError as error:
                raise RunError(
                    f"cannot listen at {address}: {error.strerror}. Give {node.name} another port."
                ) from error
            stack.callback(app.close)
            app.device_object.objectName = node.name
            _equip(app, node, wiring, faults, catch_up)
            if not site.simulation.read_multiple:
                app.do_ReadPropertyMultipleRequest = None
            nodes[node.name] = replace(
                node, device=node.device.model_copy(update={"address": address})
            )
        yield nodes


def with_port(address: Endpoint) -> Endpoint:
    """Return `address`, with a free port in place of port 0."""
    return address if address.port else free_address(address)


def _equip(
    app: Any, node: Node, wiring: Wiring, faults: Faults, catch_up: Callable[[], None]
) -> None:
    objects = {}
    for name, point in node.points.items():
        identifier = ObjectIdentifier(point.object)
        if app.get_object_id(identifier) is None:
            kind = get_vendor_info(0).get_object_class(identifier[0])
            objects[name] = kind(objectIdentifier=identifier, objectName=name)
            if "analog" in str(point.object):
                objects[name].units = _units(point)
            app.add_object(objects[name])
    answer, names = app.indication, {each.objectIdentifier: n for n, each in objects.items()}

    async def indication(request: Any) -> None:
        catch_up()
        struck = node.name, node.device.bus
        if not wiring.devices[node.name].powered or any(
            faults.find(kind, *struck) for kind in ("silence", "disconnect", "unplug")
        ):
            return
        named = _objects_in(request)
        ignored = [
            o for n, o in objects.items() if faults.find("ignores_object", f"{node.name}.{n}")
        ]
        if any(each.objectIdentifier in named for each in ignored) or (
            len(named) > _MOST_OBJECTS and faults.find("drops_long", *struck)
        ):
            return
        for name in filter(None, map(names.get, named)):
            _show(objects[name], node.points[name], wiring.sensed(f"{node.name}.{name}"))
            _show_array(objects[name], node.points[name], wiring.outputs.get(f"{node.name}.{name}"))
            _hide_flags(objects[name], bool(faults.find("no_flags", *struck)))
        await answer(request)

    async def take_write(written: Written) -> None:
        name = names.get(written.identifier, "")
        output = wiring.outputs.get(f"{node.name}.{name}")
        if not isinstance(output, Object) or written.property != "present-value":
            raise refusal("writeAccessDenied")
        raw = written.value.cast_out(objects[name].get_property_type("presentValue"), null=True)
        value = None if isinstance(raw, Null) else value_of_raw(node.points[name], raw)
        if not output.write(value, written.priority or 16):
            raise refusal("invalidDataType")

    app.indication, app.take_write = indication, take_write


def _raw(point: Point, value: float) -> float:
    return round(raw_value(point, value)) if point.is_whole else raw_value(point, value)


def _show(served: Any, point: Point, value: float | None) -> None:
    served.presentValue = 0 if value is None else _raw(point, value)
    served.statusFlags = StatusFlags([0, int(value is None), 0, 0])


def _show_array(served: Any, point: Point, output: object) -> None:
    if isinstance(output, Object) and output.has_array:
        kind = served.get_property_type("presentValue")
        served.priorityArray = [
            PriorityValue(kind(_raw(point, output.slots[n])) if n in output.slots else Null(()))
            for n in range(1, 17)
        ]


def _units(point: Point) -> str:
    names = (name for name, text in SPELLINGS.items() if parse_unit(text) == point.unit)
    return next(names, NO_UNITS) if point.scale == 1 else NO_UNITS


def _objects_in(request: Any) -> list[Any]:
    parts = getattr(request, "listOfReadAccessSpecs", None) or [request]
    return [getattr(part, "objectIdentifier", None) for part in parts]


def _hide_flags(served: Any, hidden: bool) -> None:
    """Have the object deny that it has status flags, or stop denying it."""

    async def read_property(what: Any, index: int | None = None) -> Any:
        if PropertyIdentifier(what) == PropertyIdentifier.statusFlags:
            raise PropertyError("unknownProperty")
        return await type(served).read_property(served, what, index)

    vars(served).pop("read_property", None)
    if hidden:
        vars(served)["read_property"] = read_property
