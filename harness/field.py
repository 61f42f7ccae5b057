"""Seeded plants for the step test, and seeded campaigns for the interval."""

import math
import random
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from config.campaign import Campaign
from controller.field import tune
from controller.field.test_runner import FieldTestRunner
from controller.verify.campaign.estimate import MeasuredPeriod, contrasts
from harness.rig import BUS, LOOP, Bench, edited, site_of


def flown(site, procedure, limit=math.inf, prepare=lambda bench: None):
    """Runs a test on the bench. Returns the runner and the bench."""
    bench, done = Bench(site), []
    runner = FieldTestRunner(site, "chw", {"io.dp": limit}, procedure, lambda text: None)
    prepare(bench)
    runner.attach(bench.engine, bench.engine.obey, lambda: done.append(True))
    while not done:
        bench.run(site.settings.cycle)
        runner.add(0, bench.outcome.row)
        for event in bench.outcome.events:
            runner.note(0, event)
    return runner, bench


def seeded_plant(seed):
    """Its site's text, but for the load."""
    choose = random.Random(seed)
    head, place = choose.uniform(15, 60), choose.choice([0.3, 0.6, 1.0])
    setpoint = head * (1 - place * choose.uniform(0.5, 0.7))
    pump = f"""
[pump.p1]
drive = "vfd1"
rated_speed = "1750 rpm"
rated_frequency = "60 Hz"
design_flow = "{choose.uniform(10, 200):.0f} L/s"
design_head = "{head:.1f} m"
design_efficiency = "80 %"
shutoff_head = "{head * choose.uniform(1.1, 1.4):.1f} m"
"""
    simulation = f"""
[simulation]
seed = {seed}
step = "0.5 s"
diversity = "0 %"
drive_ramp = "{choose.uniform(5, 60):.1f} s"
sensor_lag = "{choose.uniform(0.5, 10):.1f} s"
loop.chw.sensor_at = "{100 * place} %"
"""
    return BUS.replace("30 psi", "120 psi") + pump + edited(
        LOOP, setpoint=f'"{setpoint:.1f} m"'
    ), simulation


def load_step(folder, text, simulation, before=0.5, after=0.75, at_once=False):
    """The integrated error of the true pressure after a step, and its swing at the end."""
    bench = Bench(
        site_of(folder, f'{text}{simulation}load = "{100 * before} %"\npump.p1.running = "80 %"')
    )
    bench.run(250)
    errors = []
    wanted = bench.site.loops["chw"].setpoint / bench.site.weight
    place = bench.plant.sensor_place("chw")
    bench.step_load(after, at_once)
    for _ in range(300):
        bench.run(1)
        errors.append(bench.circuit.pressure_at(place) / wanted - 1)
    return np.abs(errors[:150]).sum(), np.ptp(errors[-60:])


def tuning_trial(folder, seed, at_once=False):
    """The tuned error over the default's, and the worst swing at a high and at a low load."""
    text, simulation = seeded_plant(seed)
    site = site_of(folder, text + simulation + 'load = "50 %"')
    runner, _ = flown(site, partial(tune.step_test, size=0.06, top=1))
    process = tune.identify(runner.result, 1)
    assert not process.doubts, (seed, process)
    gain, integral_time, _ = tune.gains_from(process)
    tuned = text + f'pid = {{ gain = "{1e5 * gain} %/kPa", integral_time = "{integral_time} s" }}'
    error, swing = load_step(folder, tuned, simulation, at_once=at_once)
    return error / load_step(folder, text, simulation, at_once=at_once)[0], max(
        swing, load_step(folder, tuned, simulation, 0.3, 0.1)[1]
    )


def campaign_trial(seed, saving, period="24 h", days=14, metered=True):
    """Whether the interval holds the true saving, on a load that drifts with the weather."""
    keys = {"start": "2026-07-13", "period": period, "seed": seed, "strategy": {"a": {}, "b": {}}}
    campaign, choose = Campaign.model_validate(keys), np.random.default_rng(seed)
    hours = np.arange(24 * days) + 0.5

    def wander(memory):
        steps, level = choose.normal(0, math.sqrt(1 - memory**2), len(hours)), choose.normal()
        return np.array([level := memory * level + step for step in steps])

    office = (0.55 - 0.25 * np.cos(hours * math.tau / 24)) * np.where(hours // 24 % 7 < 5, 1, 0.7)
    flow = np.clip(
        office * (1 + 0.15 * wander(0.985) + choose.normal(0, 0.1) * hours / hours[-1]), 0.05, 1.1
    )
    fixed = (2 + 7 * flow + 11 * flow**3) * (1 + 0.02 * wander(0.9))
    power = {"a": fixed, "b": fixed * (1 - saving * 2 * (1 - flow))}
    start = datetime(2026, 7, 13, tzinfo=UTC)
    slots = [campaign.turn(start + timedelta(hours=hour)) for hour in hours]
    counted, turns = np.array([not slot.settling for slot in slots]), []
    for number, name in {slot.period: slot.strategy for slot in slots}.items():
        own = counted & np.array([slot.period == number for slot in slots])
        flows = [np.mean(flow[own] ** n) if metered else math.nan for n in (1, 2)]
        turns.append(
            MeasuredPeriod(
                number, name, campaign, 3600 * own.sum(), power[name][own].mean(), *flows, 0
            )
        )
    result = contrasts(turns)["b"]
    true = 1 - power["b"][counted].sum() / fixed[counted].sum()
    return abs(result.saving - true) <= result.half_width, result
