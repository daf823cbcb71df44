import io
import tomllib

import numpy as np
import pytest
import xlsxwriter
from scipy import stats

from engine.core.inputs import InputFile
from engine.errors import InputError, NoSolutionError, TooLargeError
from engine.execution.threads import Threads, use_executor
from engine.network.edits import ScaleLoad, SetLoad, apply_edits
from engine.powerflow.solver import solver_for
from engine.studies import bands
from engine.studies.bands.drivers import drivers
from engine.studies.bands.sampling import draw
from engine.studies.framework.uncertainty import outward, outward_power
from tests.support import ROOT, load, network_of, random_network, with_sums

REACHED = tomllib.loads((ROOT / "tests/cases/bands.toml").read_text())


def run(network, **settings):
    network = load(f"{network}.m") if isinstance(network, str) else network
    return bands.run(network, bands.Settings.parse(settings))


def widths(result):
    return np.array([bus.vm_high_pu - bus.vm_low_pu for bus in result.buses])


@pytest.mark.parametrize("name", REACHED)
def test_bands_hold_what_real_power_flows_reach(name):
    result, (low_kw, high_kw) = run(name), REACHED[name]["loss_kw"]
    assert result.guaranteed and result.trust == "proved"
    assert result.loss_reached_mw == pytest.approx([low_kw / 1000, high_kw / 1000], rel=3e-5)
    assert result.loss_low_mw < low_kw / 1000 and high_kw / 1000 < result.loss_high_mw
    for number, ends in REACHED[name]["vm_pu"].items():
        bus = result.buses[int(number) - 1]
        assert [bus.reached_low_pu, bus.reached_high_pu] == pytest.approx(ends, abs=5.1e-6)
        assert bus.vm_low_pu <= bus.reached_low_pu and bus.reached_high_pu <= bus.vm_high_pu
        assert bus.low_corner == "all loads high"


@pytest.mark.parametrize(
    "name",
    [*REACHED, "feeder10", "feeder33", "feeder135", "feeder476", "ieee30", "ieee57", "ieee118"],
)
def test_bands_are_tight(name):
    result, is_meshed = run(name, q_limits=False), name.startswith("ieee")
    reached = sum(bus.reached_high_pu - bus.reached_low_pu for bus in result.buses)
    assert result.guaranteed
    for bus in result.buses:
        assert (
            bus.vm_low_pu - 1e-8
            <= bus.reached_low_pu
            <= bus.reached_high_pu
            <= bus.vm_high_pu + 1e-8
        )
    assert 1 <= widths(result).sum() / reached <= (1.10 if is_meshed else 1.02)
    loss_ratio = (result.loss_high_mw - result.loss_low_mw) / np.ptp(result.loss_reached_mw)
    assert 1 <= loss_ratio <= (np.inf if is_meshed else 1.10)


def test_without_uncertainty_the_band_is_the_solved_point():
    result = run("ieee30", load_percent=0)
    assert result.guaranteed and widths(result).max() < 1e-9
    assert result.loss_high_mw - result.loss_low_mw < 1e-6


def test_the_linear_estimate_is_first_order_and_labelled_so():
    network, result = load("feeder34.m"), run("feeder34", method="linear")
    vm_pu = [solver_for(ScaleLoad(factor=f).applied(network)).base.vm_pu[0] for f in (0.999, 1.001)]
    assert widths(result) == pytest.approx(50 * (vm_pu[0] - vm_pu[1]), rel=1e-3)
    assert not result.guaranteed and result.trust == "estimate" and "estimate" in result.summary
    assert result.buses[26].vm_low_pu > result.buses[26].reached_low_pu
    assert any("bus 27" in warning for warning in result.warnings)


def test_a_failed_proof_says_so_and_gives_what_can_be_proved():
    result = run("ieee57", load_percent=60, q_limits=False)
    assert (result.guaranteed, result.trust, result.method) == (False, "estimate", "linear")
    assert f"holds up to {result.provable_percent:g}%" in result.summary
    assert run("ieee57", load_percent=result.provable_percent, q_limits=False).guaranteed
    assert not run("ieee57", load_percent=1.05 * result.provable_percent, q_limits=False).guaranteed


def test_growth_is_the_band_at_other_percentages():
    growth = {row.percent: row for row in run("feeder33").growth}
    assert list(growth) == [1.25, 2.5, 3.75, 5, 7.5, 10, 15, 20]
    assert growth[15].vm_radius_pu == pytest.approx(
        widths(run("feeder33", load_percent=15)).max() / 2, rel=3e-3
    )


def test_certify():
    result = run("three_bus", certify=True)
    assert result.certified and result.guaranteed and "mpmath" in result.summary
    assert not run("three_bus").certified


def test_statuses():
    result = run("feeder33", vm_min_pu=0.915)
    assert [result.buses[n - 1].status for n in (2, 15, 18)] == ["safe", "at risk", "violated"]
    held_on_limit = run("feeder33", vm_min_pu=0.5, vm_max_pu=1.0)
    assert {bus.status for bus in held_on_limit.buses} == {"safe"}
    line = network_of(
        [(1, 2), (1, 3), (1, 4), (1, 5), (1, 6)],
        buses={"load_mw": 10.0},
        branches={"rating_mva": [11, 10.2, 9, np.inf, 5], "in_service": [1, 1, 1, 1, 0]},
    )
    result = run(line)
    assert [b.status for b in result.branches] == ["safe", "at risk", "violated", None, "safe"]
    assert result.buses[5].status == "de-energised"
    assert run(line, method="monte_carlo", samples=400).overloads[0].chance == pytest.approx(
        0.3, abs=0.08
    )


def test_a_lone_bus_has_a_band():
    network = network_of([(1, 2)], branches={"in_service": False}, buses={"load_mw": 5.0})
    for method in ("guaranteed", "linear", "monte_carlo"):
        result = run(network, method=method, samples=1)
        assert (result.buses[0].vm_low_pu, result.loss_high_mw) == pytest.approx((1, 0))


def test_overrides_inline_and_from_a_file():
    network, rows = load("feeder33.m"), [{"bus": 18, "load_percent": 50}]
    result = run(network, load_percent=0, overrides=rows)
    heavier = apply_edits(network, [SetLoad(bus=18, p_mw=0.135, q_mvar=0.06)])
    assert result.buses[17].reached_low_pu == pytest.approx(solver_for(heavier).base.vm_pu[0, 17])
    file = InputFile("own.csv", b"Bus;Load (%);Generation (%);Remedy\r\n18,0;50,0;;x\r\n")
    from_file = run(network, load_percent=0, overrides=file)
    assert from_file.buses == result.buses
    assert len(from_file.warnings) == 1 and '"Remedy"' in from_file.warnings[0]
    in_portuguese = InputFile("own.csv", "Barra;Incerteza da carga\n18;50%\n".encode("cp1252"))
    assert run(network, load_percent=0, overrides=in_portuguese).buses == result.buses


def test_an_override_that_is_formatted_as_a_percentage_means_what_it_shows():
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["bus", "load_percent"])
        sheet.write_row(1, 0, [18])
        sheet.write(1, 1, 0.3, book.add_format({"num_format": "0%"}))
    result = run("feeder33", overrides=InputFile("own.xlsx", saved.getvalue()))
    assert result.buses == run("feeder33", overrides=[{"bus": 18, "load_percent": 30}]).buses


def test_an_override_with_nothing_to_vary_is_named():
    rows = [{"bus": 1, "load_percent": 9}, {"bus": 5, "generation_percent": 9}]
    no_load, no_generation = run("feeder33", overrides=rows).warnings
    assert "no load at bus 1" in no_load and "no generation at bus 5" in no_generation


def test_the_reference_unit_is_not_uncertain():
    network = random_network(0, generators=0)
    assert widths(run(network, load_percent=0, generation_percent=50)).max() < 1e-9
    assert widths(run(random_network(0), load_percent=0, generation_percent=50)).max() > 1e-4


def test_monte_carlo_statistics_match_the_exact_distribution():
    # One uniform load behind a lossless line, so each percentile of V is that of the load.
    network = network_of([(1, 2)], buses={"load_mw": [0, 200]})

    def vm_pu(level):
        return np.sqrt(0.5 + np.sqrt(0.25 - (0.2 * (1 + 0.1 * level)) ** 2))

    result = run(
        network, method="monte_carlo", load_percent=10, samples=70_000, vm_min_pu=vm_pu(0.5)
    )
    bus = result.chances[1]
    expected = vm_pu(np.array([0.9, 0, -0.9]))
    assert [bus.vm_p05_pu, bus.vm_p50_pu, bus.vm_p95_pu] == pytest.approx(expected, abs=6e-5)
    assert bus.chance_low == result.chance_of_violation == pytest.approx(0.25, abs=0.006)
    assert sum(result.histograms["2"].counts) == 70_000 and bus.chance_high == 0
    assert not result.guaranteed and result.trust == "estimate"


@pytest.mark.parametrize("distribution", ["uniform", "normal"])
def test_monte_carlo_lies_inside_the_band_whatever_the_threads(distribution):
    settings = {"method": "monte_carlo", "distribution": distribution, "seed": 3}
    sampled, proved = run("feeder69", **settings), run("feeder69")
    for inner, outer in zip(sampled.buses, proved.buses, strict=True):
        assert outer.vm_low_pu <= inner.vm_low_pu <= inner.vm_high_pu <= outer.vm_high_pu
    with use_executor(Threads(1)):
        assert run("feeder69", **settings).histograms == sampled.histograms
    assert run("feeder69", **settings | {"seed": 4}).loss_low_mw != sampled.loss_low_mw


def test_normal_draws_are_cut_off_at_three_deviations():
    levels = draw(np.random.default_rng(0), (5000, 1), "normal")[:, 0]
    assert stats.kstest(3 * levels, stats.truncnorm(-3, 3).cdf).pvalue > 0.01


def test_samples_without_a_solution_are_counted():
    network = network_of([(1, 2)], buses={"load_mw": [0, 400]})
    result = run(network, method="monte_carlo", load_percent=50, samples=60)
    assert 5 < result.unsolved_samples < 28
    assert f"{result.unsolved_samples} of the 60 samples" in result.warnings[0]


def test_drivers_are_the_loads_that_move_a_bus_most():
    network = load("feeder69.m")
    first, *_ = found = drivers(network, bands.Settings(), 64, most=99)
    alone = run(
        network, method="linear", load_percent=0, overrides=[{"bus": 61, "load_percent": 5}]
    )
    assert (first.bus, first.lowers, first.is_unit) == (60, True, False)
    assert first.radius_pu == pytest.approx(widths(alone)[64] / 2, rel=1e-6)
    assert sum(one.share for one in found) == pytest.approx(1)
    assert drivers(network, bands.Settings(), 0) == []


def test_printed_ends_are_rounded_outwards():
    assert outward(0.90419, 0.91411) == ("0.9041", "0.9142")
    assert outward_power(0.2009, 0.2511) == ("200 kW", "252 kW")
    assert outward(1.05, 1.05) == ("1.0500", "1.0500")


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"load_percent": -5}, "load_percent", "load_percent is -5"),
        ({"overrides": [{"bus": 99, "load_percent": 5}]}, "overrides", "no bus 99"),
        ({"overrides": [{"bus": 2}, {"bus": "2"}]}, "overrides", "bus 2 twice"),
        ({"overrides": InputFile("a.csv", b"bus,load\n2,5\n3,-1\n")}, "overrides", "line 3.*-1"),
        ({"overrides": InputFile("a.csv", b"bus,size\n2,5\n")}, "overrides", "no column"),
        ({"load_percent": True}, "load_percent", "load_percent"),
        ({"method": "monte_carlo", "samples": 10**7, "runs": 1000}, "runs", "their product"),
        ({"vm_min_pu": 1.2}, "vm_min_pu", "above the highest"),
    ],
)
def test_bad_input_names_its_cause(settings, field, words):
    with pytest.raises(InputError, match=words) as raised:
        run("three_bus", **settings)
    assert raised.value.field == field


@pytest.mark.parametrize("method", ["guaranteed", "monte_carlo"])
def test_a_base_case_without_a_solution(method):
    with pytest.raises(NoSolutionError, match="does not converge"):
        run(network_of([(1, 2)], buses={"load_mw": [0, 900]}), method=method)


def test_too_large_a_network_is_refused_before_any_power_flow():
    star = network_of([(1, bus) for bus in range(2, 2502)], buses={"load_mw": 1e6})
    with pytest.raises(TooLargeError, match=r"2,501 buses.*monte_carlo"):
        run(star)
    with pytest.raises(TooLargeError, match="at most 150 buses"):
        run("feeder476", certify=True)
    light = with_sums(star, load_mw=1.0)
    assert run(light, method="monte_carlo", samples=3).samples == 3
