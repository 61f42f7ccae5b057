"""Sweeps and logs of the seeded plants, with each finding beside its truth."""

import json
import math
import random
import subprocess
import sys
from statistics import fmean
from typing import NamedTuple

import numpy as np

from controller.field.calibration import survey
from controller.field.sweep import SweepPoint, sweep
from harness.rig import FT, SITE, site_of, write_site
from harness.sweep_plant import Plant

QUANTITIES = ("static head", "friction", "head", "power", "no-flow speed")
CASES = {
    "remote sensor, valves held": {},
    "remote sensor, valves moving": {"valves": True},
    "no remote sensor, valves held": {"remote": False},
    "no remote sensor, valves moving": {"remote": False, "valves": True},
    "remote sensor, valves held, part_load given": {"part_load": True},
    "three speeds": {"steps": 3},
    "a log": {"valves": True, "logged": True},
    "instruments twice as bad as allowed": {"faults": 2.0},
}


class Finding(NamedTuple):
    """How far a value is from the truth, and its range's half width.

    Both are shares: of the design head for a static head, of rated speed for a speed, and
    otherwise of the truth.
    """

    miss: float
    error: float

    @property
    def holds(self):
        return abs(self.miss) <= self.error


def swept(plant, steps=6):
    """The points of a sweep, and the plant's similar flow and load resistance at each."""
    states = []

    def tell(point):
        states.append((plant.similar, plant.resistance))

    procedure = sweep(plant.sample(plant.speed), steps, (0.2, 1.0), tell)
    try:
        speed = next(procedure)
        while True:
            speed = procedure.send(plant.sample(speed))
    except StopIteration as end:
        return end.value, states


def logged_minutes(plant, minutes=120):
    """The same for a log's minutes, while the pressure is held and the load swings."""
    points, states, command, plant.trend = [], [], plant.speed, 0
    for minute in range(minutes):
        plant.demand, samples = 0.6 + 0.3 * math.cos(math.tau * minute / minutes), []
        for _ in range(60 // plant.cycle):
            short = 1 - plant.truth["pressure"] / plant.setpoint
            command = min(max(command + 0.005 * plant.cycle * short, plant.floor), 1)
            samples.append(plant.sample(command))
        speed, *readings = np.mean(
            [(s.speed, s.pressure, s.flow, s.head, s.power) for s in samples], axis=0
        ).tolist()
        steady = bool(points) and abs(speed - points[-1].speeds["p1"]) < 0.01
        points.append(SweepPoint({"p1": speed}, *readings, steady))
        states.append((plant.similar, plant.resistance))
    return points, states


def findings(plant, found, states):
    """A `Finding` for each quantity that is not unknown."""
    head, power = np.mean([plant.shares(flow) for flow, _ in states], axis=0)
    friction = plant.mains + (0 if found.to_sensor else fmean(load for _, load in states))
    needed = plant.lift + plant.setpoint * plant.remote
    slowest = math.sqrt(needed / (plant.catalogue(0)[0] * plant.shares(0)[0]))
    rows = (
        (found.static_head, plant.lift, plant.design_head),
        (found.design_loss, friction, friction),
        (found.head.get("p1"), head, head),
        (found.power.get("p1"), power, power),
        (found.no_flow_speed, slowest, 1),
    )
    return {
        name: Finding((estimate.value - true) / scale, estimate.error / scale)
        for name, (estimate, true, scale) in zip(QUANTITIES, rows, strict=True)
        if estimate
    }


def sweep_trial(folder, seed, steps=6, logged=False, part_load=False, **keys):
    """The findings on one seeded plant, and the seconds that its sweep took."""
    plant = Plant(seed, **keys)
    points, states = logged_minutes(plant) if logged else swept(plant, steps)
    found = survey(site_of(folder, plant.site_text(part_load)), "chw", points, logged)
    return findings(plant, found, states), plant.time


def rehearsed_trial(folder, seed):
    """The findings of `pumpd sweep --rehearse`, on the simulator with a seeded lag and wear."""
    choose = random.Random(seed)
    wear, loss = choose.uniform(0, 0.15), choose.uniform(30, 45) * FT
    simulation = f"""
[simulation]
seed = {seed}
sensor_lag = "{choose.uniform(1, 15)} s"
sensor_noise = "{choose.uniform(0.1, 1)} %"
drive_ramp = "{choose.uniform(5, 60)} s"
pump.p1.wear = "{100 * wear} %"
loop.chw.mains_loss = "{loss} m"
loop.chw.valves = {"true" if seed % 2 else "false"}
"""
    command = "sweep", write_site(folder, SITE + simulation), "--rehearse", "--json"
    found = json.loads(
        subprocess.check_output(
            [sys.executable, "-m", "controller", *command], stderr=subprocess.DEVNULL
        )
    )
    rows = (
        (found["static_head_m"], 0, 70 * FT),
        (found["design_loss_m"], loss, loss),
        (found["pumps"]["p1"]["head_pct"], 100 * (1 - wear), 100 * (1 - wear)),
        (found["pumps"]["p1"]["power_pct"], 100, 100),
        (found["no_flow_speed_pct"], 100 * math.sqrt(30 / 83.4 / (1 - wear)), 100),
    )
    return {
        name: Finding((given["measured"] - true) / scale, given["error"] / scale)
        for name, (given, true, scale) in zip(QUANTITIES, rows, strict=True)
        if given.get("error") is not None
    }
