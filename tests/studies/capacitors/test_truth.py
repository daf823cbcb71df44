"""What the sentence claims holds with real banks, at true levels, and in another solver."""

import numpy as np
import pytest

from engine.core.inputs import InputFile
from engine.errors import InputError, TooLargeError
from engine.formats import read_network
from engine.network.edits import AddBank, apply_edits
from engine.studies import run_study
from engine.studies.capacitors import Settings, as_given_banks, run
from engine.studies.framework.files import read_study
from tests.peer import random_grid
from tests.studies.capacitors.feeders import random_feeder, sample, settings_of
from tests.support import PUBLIC, ROOT, needs_public

FAULTS = ROOT / "tests/cases/faults"


def test_a_plan_of_constant_kvar_is_judged_with_real_banks():
    result = read_study(FAULTS / "studies/capacitors_constant_kvar.toml").run()
    assert result.real_min_vm_pu == pytest.approx(0.9101, abs=5e-5)
    assert (result.banks[0].count, result.real_within_limits, result.trust) == (
        22,
        False,
        "estimate",
    )
    assert "takes bus 2 to 0.910 pu" in result.summary and "25 real banks" in result.summary
    assert "No branch has a rating" in result.summary
    assert {c.key: cell for c, cell in result.figures()}["within_ratings"] == "no branch is rated"


def test_built_in_levels_scale_generation_and_given_ones_say_that_they_do_not():
    path = FAULTS / "studies/capacitors_default_levels.toml"
    result = read_study(path).run()
    assert [round(level.base_loss_kw) for level in result.by_level] == [417, 159, 29]
    assert result.base_cost == pytest.approx(91_068, abs=1)
    held = read_study(path, {"levels": [{"factor": 0.4, "hours": 8760}]}).run()
    assert round(held.by_level[0].base_loss_kw) == 1264
    assert "generation_factor" in held.warnings[0]


@needs_public
def test_a_built_in_level_that_the_grid_cannot_work_at_is_raised():
    result = run_study("capacitors", read_network(PUBLIC / "d_107barras.pwf"), banks=[])
    assert min(level.base_min_vm_pu for level in result.by_level) > 0.85
    assert any("built-in light level is taken at" in text for text in result.warnings)


@pytest.mark.parametrize("name", ["levels_total.csv", "patamares.csv"])
def test_the_known_level_files(name):
    def rows(name):
        settings = Settings.parse({"levels": InputFile.read(FAULTS / "tables" / name)})
        return [(one.factor, one.hours, one.energy_price) for one in settings.level_rows()]

    assert rows(name) == rows("levels_plain.csv")


@pytest.mark.parametrize("seed", range(20))
def test_levels_read_alike_in_any_layout(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers([30, 100, 20], [130, 4000, 200], (3, 3)) / [100, 1, 1000]
    choices = [
        [("factor", 1, ""), ("Carga (%)", 100, ""), ("Fator de carga", 100, "%")],
        [("hours", 1, ""), ("Duração (horas)", 1, ""), ("Horas por ano", 1, "")],
        [("price", 1, ""), ("Preço (R$/MWh)", 1000, ""), ("Tariff (EUR/kWh)", 1, "")],
    ]
    headings, scales, signs = zip(*(one[rng.integers(3)] for one in choices), strict=True)
    rows = [["Patamar", *headings]]
    for name, row in zip(
        ("pesada", "média", "leve", "Total"), [*values, values.sum(0)], strict=True
    ):
        rows.append([name, *(f"{v:g}{sign}" for v, sign in zip(row * scales, signs, strict=True))])
    text = "\n".join(";".join(row) for row in rows[: 4 + seed % 2]).replace(".", ",")
    found = Settings.parse({"levels": InputFile("levels.csv", text.encode())}).level_rows()
    assert np.array([(k.factor, k.hours, k.energy_price) for k in found]) == pytest.approx(values)


def test_a_plan_given_as_a_setting_has_the_same_figures_and_claims_no_optimum():
    network = random_feeder(0, 5)
    settings = settings_of(switched=True, voltage_limits="report")
    best = run(network, settings)
    banks = [bank.dump() for bank in as_given_banks(best.banks)]
    own = run(network, Settings.parse(settings.dump() | {"banks": banks}))
    assert (own.banks, own.cost) == (best.banks, pytest.approx(best.cost))
    assert any(bank.switched for bank in own.banks) and "cheaper" not in own.summary
    with pytest.raises(InputError, match="entry 1: kvar should be 300"):
        run(network, settings_of(banks=[{"bus": 2, "kvar": 100}]))


def test_taps_that_are_on_move_after_the_banks_are_in():
    network = read_network(ROOT / "tests/cases/controls/tap.raw")
    bus = int(network.buses.number[network.tap_changers.controlled_bus[0]])
    given = {
        "bank_kvar": 70_000,
        "bank_model": "admittance",
        "levels": [{"factor": 1, "hours": 8760}],
    }
    result = run_study("capacitors", network, taps=True, banks=[{"bus": bus}], **given)
    flow = run_study("flow", apply_edits(network, [AddBank(bus=bus, q_mvar=70)]), taps=True)
    held = run_study("capacitors", network, banks=[{"bus": bus}], **given)
    after_pu = [profile.after_pu[0] for profile in result.voltages]
    assert after_pu == pytest.approx([one.vm_pu for one in flow.buses])
    assert 0.99 <= after_pu[2] <= 1.01 < held.voltages[2].after_pu[0]


def test_the_sizes_of_a_colony_are_bounded_together():
    with pytest.raises(TooLargeError, match="Lower runs or ants"):
        sample("feeder10", method="ant_colony", ants=20_000, runs=10_000).run()


@pytest.mark.parametrize("seed", range(6))
def test_the_plan_is_as_pandapower_finds_it(seed, tmp_path):
    is_radial = seed % 3 != 0
    grid = random_grid(seed, radial=is_radial)
    grid.band_pu = (round(min(grid.solve().vm_pu.values()) + 0.008, 3), 1.05)
    model = ("constant", "admittance")[seed % 2]
    given = {"bank_model": model, "max_banks_per_bus": 2, "switched": seed == 4}
    result = run_study("capacitors", read_network(grid.write(tmp_path)), **given)
    assert result.banks

    def judged(as_real):
        cost, broken = result.equipment_cost, set()
        for level, (factor, hours) in enumerate([(1, 1000), (0.7, 6760), (0.4, 1000)]):
            mvar = {b.bus: b.in_service[level] * b.bank_kvar / 1000 for b in result.banks}
            constant = {bus: 1j * size for bus, size in mvar.items()}
            state = grid.solve(
                factor=factor, **({"banks_mvar": mvar} if as_real else {"inject": constant})
            )
            cost += 1000 * state.loss_mw * hours * 0.06
            broken |= {name for name in state.broken() if not name.startswith("gen")}
        return pytest.approx(cost, rel=1e-5), not broken

    assert (result.cost, result.within_limits) == judged(model == "admittance")
    if model == "constant":
        assert (result.real_cost, result.real_within_limits) == judged(True)
        assert (
            ("however" in result.summary) == (result.trust == "estimate") == result.fails_in_service
        )
