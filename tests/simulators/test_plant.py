import pytest

from harness.plants import epanet_site, plant, pump
from harness.rig import FT, GPM, HP, SITE, Bench, site_of
from simulators.clock import VirtualClock
from simulators.plant import Plant
from simulators.simulator import Simulator


def settled(tmp_path, load):
    bench = Bench(site_of(tmp_path, SITE + f'[simulation]\nload = "{load} %"\ndiversity = "0 %"'))
    bench.run(400)
    return bench.plant


# The published study's table for a remote sensor at 30 ft.
@pytest.mark.parametrize(
    ("load", "gpm", "ft", "rpm", "input_hp"),
    [(75, 975, 52.5, 950, 17.0), (50, 650, 40, 810, 9.3), (25, 325, 32.5, 723, 5.5)],
)
def test_the_plant_settles_where_the_study_says(tmp_path, load, gpm, ft, rpm, input_hp):
    plant = settled(tmp_path, load)
    circuit, pump = plant.circuits["chw"], plant.pumps["p1"]
    assert circuit.flow / GPM == pytest.approx(gpm, rel=0.01)
    assert circuit.head / FT == pytest.approx(ft, rel=0.01)
    assert pump.speed * 1150 == pytest.approx(rpm, rel=0.012)
    assert pump.power() / HP == pytest.approx(input_hp, rel=0.06)


def test_a_pump_below_the_static_head_delivers_nothing(tmp_path):
    plant = Plant(site_of(tmp_path, SITE + '[simulation.loop.chw]\nstatic_head = "30 ft"'))
    flows = []
    for plant.pumps["p1"].speed in (0.59, 0.61):  # sqrt(30 / 83.4) is 0.600.
        plant.circuits["chw"].solve()
        flows.append(plant.circuits["chw"].flow)
    assert flows[0] == 0 < flows[1]


def test_a_seed_gives_one_history_however_the_plant_is_polled(tmp_path):
    def reading(seed, steps):
        text = SITE + f'[simulation]\nseed = {seed}\npump.p1.running = "80 %"'
        simulator = Simulator(site_of(tmp_path, text), VirtualClock())
        for step in range(steps):
            simulator.plant.advance_to(60 * (step + 1) / steps)
            value = simulator.wiring.sources["io.flow"]()
        return value

    assert reading(1, 1) == reading(1, 77) != reading(2, 1)


def test_the_hydraulics_match_epanet(tmp_path, reference_table):
    for row in reference_table("pumps/epanet_operating_points.csv"):
        names = ["a", "b"][: int(row["pumps"])]
        plant = Plant(site_of(tmp_path, epanet_site(row) + "\n[simulation]\nloop.l.valves = false"))
        for name in names:
            plant.pumps[name].speed = float(row["speed_ratio"])
        (circuit,) = plant.circuits.values()
        circuit.solve()
        expected = [float(row["flow_lps"]) / 1000, float(row["head_m"])]
        assert [circuit.flow, circuit.head] == pytest.approx(expected, rel=0.001), row


def test_a_shared_meter_counts_the_energy_of_all_its_pumps(tmp_path):
    second = pump(2).replace("[pump.p2]\n", '[pump.p2]\npower = "meter1.power"\n')
    bench = plant(tmp_path, more=second, load=90)
    first, last = bench.run(100), bench.run(1800)
    drawn = sum(bench.series("meter1.power", 100))
    assert last["meter1.energy"] - first["meter1.energy"] == pytest.approx(drawn, rel=0.05)
