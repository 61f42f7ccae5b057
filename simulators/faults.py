"""Faults, from the site file's schedule or from a test."""

import math
import random
from collections.abc import Callable, Mapping

from config.faults import TARGETS, Fault
from simulators.air_handler import AirHandler
from simulators.building_controller import BuildingController
from simulators.outputs import Object
from simulators.plant import Plant
from simulators.twins.base import VirtualDrive
from simulators.wiring import Wiring

_OVERCURRENT = 2
_REACTION_TIME = 20.0
_ZERO_NOISE = 0.005
_BY_HAND = 0.9
_GROWING = ("derate", "strainer", "air", "leaking_check_valve", "drag", "burst")


class Faults:
    """Starts and ends faults as the plant's time passes. Those on the wire act through `find`."""

    def __init__(
        self, plant: Plant, wiring: Wiring, controllers: Mapping[str, BuildingController]
    ) -> None:
        self._plant, self._wiring, self._controllers = plant, wiring, controllers
        self._random = random.Random(plant.settings.seed)
        self._waiting = sorted(plant.settings.faults, key=lambda fault: -fault.at)
        self._active: list[tuple[Fault, float]] = []
        self._began: dict[tuple[str, str], float] = {}
        self._next_press: dict[str, float] = {}
        self.on_change: list[Callable[[], None]] = []
        plant.before_step.append(lambda dt: self._advance())
        self._advance()

    def start(self, fault: Fault) -> None:
        """Start `fault` now, whatever its `at`."""
        now = self._plant.time
        self._active.append((fault, now + fault.duration))
        self._began[fault.kind, fault.target] = now
        self._next_press.pop(fault.target, None)
        if fault.every:
            self._waiting.append(fault.model_copy(update={"at": now + fault.every}))
            self._waiting.sort(key=lambda each: -each.at)
        self._apply(fault, True)

    def find(self, kind: str, *targets: str) -> Fault | None:
        """Return the fault of `kind` that acts on one of `targets` now, if there is one.

        A fault with a `share` is returned on only that share of the calls, at random.
        """
        for fault, _ in self._active:
            if fault.kind == kind and fault.target in targets:
                return fault if self._random.random() < fault.share else None
        return None

    def _advance(self) -> None:
        now = self._plant.time
        for entry in [entry for entry in self._active if entry[1] <= now]:
            self._active.remove(entry)
            ended = entry[0]
            if not any((f.kind, f.target) == (ended.kind, ended.target) for f, _ in self._active):
                self._apply(ended, False)
        while self._waiting and self._waiting[-1].at <= now:
            self.start(self._waiting.pop())
        for fault, _ in self._active:
            if fault.kind == "stop_key":
                self._stand_at_keypad(fault)
            elif fault.onset and fault.kind in _GROWING:
                self._set_severity(fault, True)

    def _stand_at_keypad(self, fault: Fault) -> None:
        """Press STOP at once, and again each time that the drive has run for `delay`."""
        drive, now = self._wiring.devices[fault.target], self._plant.time
        if isinstance(drive, VirtualDrive) and drive.running and drive.remote:
            if now >= self._next_press.get(fault.target, now):
                drive.press_stop()
        else:
            self._next_press[fault.target] = now + (fault.delay or _REACTION_TIME)

    def _apply(self, fault: Fault, on: bool) -> None:
        device = self._wiring.devices.get(fault.target)
        if fault.kind == "power_cut":
            self._cut_power(fault.target, on)
        elif fault.kind == "dip":
            self._dip(fault.target, on)
        elif TARGETS[fault.kind] == "supervised loop":
            self._strike_controller(fault, on)
        elif fault.kind == "trip" and isinstance(device, VirtualDrive):
            if on:
                device.trip(fault.code or _OVERCURRENT)
            else:
                device.fault = 0  # As an operator would, at the keypad.
        elif fault.kind == "hand" and isinstance(device, VirtualDrive):
            device.hand_speed = fault.speed if on else None
        elif fault.kind == "terminals" and isinstance(device, VirtualDrive):
            device.terminal_speed = fault.speed if on else None
        elif TARGETS[fault.kind] == "point" and fault.kind != "ignores_object":
            self._wiring.sensor_faults.pop(fault.target, None)
            if on:
                self._wiring.sensor_faults[fault.target] = self._spoiler(fault)
        else:
            self._set_severity(fault, on)
        for listener in self.on_change:
            listener()

    def _set_severity(self, fault: Fault, on: bool) -> None:
        """Give a drive, a pump, a loop or a coil its fault, as far as that has grown."""
        grown = 1.0
        if fault.onset and fault.kind in _GROWING:
            age = self._plant.time - self._began[fault.kind, fault.target]
            grown = round(min(age / fault.onset, 1.0), 2)
        if isinstance(drive := self._wiring.devices.get(fault.target), VirtualDrive):
            if fault.kind == "derate":
                drive.top_speed = 1 - (1 - fault.speed) * grown if on else math.inf
        elif (struck := self._faults_of(fault)) is not None:
            struck.pop(fault.kind, None)
            struck.update({fault.kind: fault.size * grown} if on else {})

    def _dip(self, bus: str, on: bool) -> None:
        """Make every drive forget its commands, in less time than a poll could show."""
        for device in self._wiring.devices_on(bus):
            if on and isinstance(device, VirtualDrive):
                device.power_up()

    def _cut_power(self, target: str, on: bool) -> None:
        wiring = self._wiring
        struck = [wiring.devices[target]] if target in wiring.devices else wiring.devices_on(target)
        for device in struck:
            device.powered = not on
            device.power_up()
        for name, output in wiring.outputs.items():
            if isinstance(output, Object) and wiring.devices[name.partition(".")[0]] in struck:
                output.slots.clear()

    def _strike_controller(self, fault: Fault, on: bool) -> None:
        controller = self._controllers.get(fault.target)
        if controller and fault.kind == "operator":
            controller.override((fault.setpoint or _BY_HAND * controller.own) if on else None)
        elif controller:
            controller.ignores = on

    def _faults_of(self, fault: Fault) -> dict[str, float] | None:
        """Return the faults of the pump, the loop or the air handler that `fault` strikes."""
        what, coil = TARGETS[fault.kind], self._wiring.coils.get(fault.target)
        if what == "pump":
            return self._plant.pumps[fault.target].faults
        if what == "loop":
            return self._plant.circuits[fault.target].faults
        return coil.faults if what == "valve" and isinstance(coil, AirHandler) else None

    def _spoiler(self, fault: Fault) -> Callable[[float], float | None]:
        since, stuck = self._plant.time, self._wiring.value_of(fault.target)
        if fault.kind == "drift":
            return lambda value: value * (1 + fault.rate * (self._plant.time - since))
        if fault.kind == "zero":
            return lambda value: stuck * self._random.gauss(0.0, _ZERO_NOISE)
        if fault.kind == "sticks":
            noise = self._plant.settings.sensor_noise
            return lambda value: stuck * fault.reads * self._random.gauss(1.0, noise)
        return lambda value: stuck if fault.kind == "frozen" else None
