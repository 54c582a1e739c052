"""Expected values are Lundberg's for exponential claims: ψ(u) = exp(−θu / (mean · (1 + θ))) / (1 + θ)."""

import json
import math
import multiprocessing
import os
import signal
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import threadpoolctl
from scipy import stats

from ide_fd import AccuracyWarning, Investment, Jumps, ModelError, Reinsurance, RiskModel, fit, solve
from ide_fd.output.plots import new_figure
from ide_fd.quantities.ruin.solve import ruin_solution
from ide_fd.studies import outcome as module
from ide_fd.studies.sweep import sweep

MODEL = RiskModel(loading=0.2, claims=Jumps(1, stats.expon()))
CAPITAL = [0, 5, 20]
LOADINGS = np.linspace(0.1, 1, 40)

# From Python 3.12 on, any fork warns if the test runner has threads of its own.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def lundberg(loading, mean=1.0):
    loading, mean = np.asarray(loading)[..., None], np.asarray(mean)[..., None]
    return np.exp(-loading * CAPITAL / (mean * (1 + loading))) / (1 + loading)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=1e-10)


class Inline(Executor):
    """Runs each batch at once, but loses those whose numbers it is given."""

    def __init__(self, lost=()):
        self.lost, self.batches = lost, 0

    def submit(self, function, *arguments):
        future = Future()
        if self.batches in self.lost:
            future.set_exception(ConnectionError("the worker\nwent away"))
        else:
            future.set_result(function(*arguments))
        self.batches += 1
        return future


def test_the_axes_follow_the_parameters_and_the_loading_is_kept():
    table = sweep(MODEL, {"loading": [0.1, 0.3], "claims.size.scale": np.array([1, 2, 4])}, CAPITAL)
    expected = lundberg([[0.1], [0.3]], [1, 2, 4])
    assert_close(table.ruin, expected)
    assert table.converged
    columns = table.columns()
    assert list(columns) == ["loading", "claims.size.scale", "capital", "ruin", "error", "status", "reason"]
    assert [columns[name][14] for name in list(columns)[:4]] == pytest.approx([0.3, 2, 20, expected[1, 1, 2]], rel=1e-6)


def test_the_settings_reach_the_solver():
    table = sweep(MODEL, {"loading": [0.2]}, 3, horizon=2, rtol=1e-4, atol=1e-6, method="volterra")
    assert_close(table.ruin, [[solve(MODEL, "volterra", 1e-4, 1e-6, horizon=2).ruin(3)]])


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_any_executor_gives_the_same_and_is_left_running(pool):
    calls = []
    with pool(2) as executor:
        table = sweep(MODEL, {"loading": LOADINGS}, CAPITAL, executor, progress=lambda *call: calls.append(call))
        assert executor.submit(abs, -1).result() == 1
    assert_close(table.ruin, lundberg(LOADINGS))
    assert calls == [(done, 40) for done in range(1, 41)]


def test_local_processes_do_the_work_and_end():
    before, seen = set(multiprocessing.active_children()), set()
    table = sweep(
        MODEL,
        {"loading": LOADINGS},
        CAPITAL,
        jobs=2,
        progress=lambda *_: seen.update(multiprocessing.active_children()),
    )
    assert_close(table.ruin, lundberg(LOADINGS))
    assert len(seen - before) == 2
    assert set(multiprocessing.active_children()) <= before


def test_work_goes_out_in_batches_and_a_lost_one_becomes_rows():
    table = sweep(MODEL, {"loading": LOADINGS}, CAPITAL, executor := Inline(lost=[1]))
    assert executor.batches == 10
    failed = table.status == "failed"
    assert np.flatnonzero(failed).tolist() == [4, 5, 6, 7]
    assert set(table.reason[failed]) == {"ConnectionError: the worker went away"}
    assert_close(table.ruin[~failed], lundberg(LOADINGS)[~failed])


def test_blas_has_one_thread_during_a_solve_only(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    seen = []
    solve(MODEL)
    monkeypatch.setattr(module, "ruin_solution", lambda *args: seen.append(threads()) or ruin_solution(*args))
    with threadpoolctl.threadpool_limits(2):
        if threads() != {2}:
            pytest.skip("this BLAS cannot be controlled")
        sweep(MODEL, {"loading": [0.1]}, 0)
        assert (seen, threads()) == ([{1}], {2})


def test_failure_and_certain_ruin_are_rows_with_their_reasons():
    table = sweep(MODEL, {"claims.rate": [-1, 1], "loading": [-0.1, 0.2]}, CAPITAL)
    assert table.status.tolist() == [["failed", "failed"], ["ok", "ok"]]
    assert "rate is -1" in table.reason[0, 0]
    assert "ruin is certain" in table.reason[1, 0]
    assert np.isnan(table.ruin[0]).all()
    assert_close(table.ruin[1], [[1, 1, 1], lundberg(0.2)])
    assert not table.converged
    assert json.loads(table.to_json(), parse_constant=pytest.fail)["ruin"][:7] == [None] * 6 + [1]
    assert str(table).count("rate is -1") == 2


def test_missed_tolerances_keep_their_values_and_warn_once():
    with ThreadPoolExecutor(2) as executor, pytest.warns(AccuracyWarning, match="2 of 2 models") as caught:
        table = sweep(MODEL, {"loading": [0.1, 0.2]}, CAPITAL, executor, method="fd", rtol=1e-17, atol=0)
    assert [warning.filename for warning in caught] == [__file__]
    assert set(table.status) == {"inaccurate"}
    assert all(table.reason)
    assert_close(table.ruin, lundberg([0.1, 0.2]))


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_hands_over_the_finished_models(jobs):
    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    before, loadings = set(multiprocessing.active_children()), np.linspace(0.1, 1, 5000)
    with pytest.raises(KeyboardInterrupt, match="5 of 5,000") as stop:
        sweep(MODEL, {"loading": loadings}, CAPITAL, jobs=jobs, progress=interrupt)
    table = stop.value.table
    finished = table.status != "unfinished"
    assert len(table.columns()["ruin"]) == 5 * len(CAPITAL)
    assert_close(table.ruin[finished], lundberg(loadings)[finished])
    assert set(multiprocessing.active_children()) <= before


def test_ctrl_c_hands_over_inaccurate_models_though_warnings_are_errors():
    with pytest.raises(KeyboardInterrupt) as stop:
        sweep(
            MODEL,
            {"loading": [0.1, 0.2]},
            0,
            method="fd",
            rtol=1e-17,
            atol=0,
            progress=lambda *_: signal.raise_signal(signal.SIGINT),
        )
    assert list(stop.value.table.status) == ["inaccurate", "unfinished"]


def test_ctrl_c_withdraws_the_work_that_an_executor_has_not_begun():
    class Stalled(Inline):
        def submit(self, function, *arguments):
            futures.append(Future() if futures else super().submit(function, *arguments))
            return futures[-1]

    futures = []
    with pytest.raises(KeyboardInterrupt):
        sweep(MODEL, {"loading": LOADINGS}, 0, Stalled(), progress=lambda *_: signal.raise_signal(signal.SIGINT))
    assert [future.cancelled() for future in futures] == [False] + [True] * 9


def test_the_rows_of_a_killed_local_worker_are_tried_again():
    before, loadings = set(multiprocessing.active_children()), np.linspace(0.1, 1, 200)

    def kill(done, total):
        if done == 1:
            os.kill((set(multiprocessing.active_children()) - before).pop().pid, getattr(signal, "SIGKILL", 15))

    table = sweep(MODEL, {"loading": loadings}, CAPITAL, jobs=2, progress=kill)
    assert table.converged
    assert_close(table.ruin, lundberg(loadings))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")  # Dask's own
def test_a_dask_cluster_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    loadings, busy = np.linspace(0.1, 1, 100), []
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 60}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # even with no dashboard, it takes a port
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        processes = client.run(os.getpid)

        def kill(done, total):
            if done == 1:
                busy.append(next(address for address, tasks in client.processing().items() if tasks))
                os.kill(processes[busy[0]], getattr(signal, "SIGKILL", signal.SIGTERM))

        table = sweep(MODEL, {"loading": loadings}, CAPITAL, client, progress=kill)
        assert busy[0] not in client.nthreads()
    assert table.converged
    assert_close(table.ruin, lundberg(loadings))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "model.toml"}, "RiskModel"),
        ({"parameters": {}}, "give paths and values"),
        ({"parameters": {"claims.rat": [1]}}, "did you mean 'claims.rate'"),
        ({"parameters": {"investment.share": [1]}}, "add investment"),
        ({"parameters": {"loading": []}}, "one number or more"),
        ({"parameters": {"loading": [[1, 2]]}}, "one number or more"),
        ({"parameters": {"loading": ["0.1"]}}, "without quotes"),
        ({"parameters": {"loading": [math.nan]}}, "nan"),
        ({"parameters": {"loading": [1], "premium": [1]}}, "keep one"),
        ({"parameters": {"loading": range(4000), "diffusion": range(4000)}}, "fewer values"),
        ({"capital": None}, "capital"),
        ({"jobs": 0}, "jobs is 0"),
        ({"executor": 4}, "jobs=N"),
        ({"executor": ThreadPoolExecutor}, "jobs=N"),
        ({"executor": Inline(), "jobs": 2}, "keep one"),
        ({"method": "fft"}, "volterra"),
        ({"rtol": -1}, "rtol"),
        ({"horizon": -1}, "horizon"),
        ({"progress": True}, "progress"),
    ],
)
def test_bad_input_is_refused_before_any_solve(change, message):
    with pytest.raises(ModelError, match=message):
        sweep(**{"model": MODEL, "parameters": {"loading": [0.1]}, "capital": 0} | change)


def test_one_parameter_gives_a_curve_for_each_capital():
    ax = sweep(MODEL, {"loading": [0.4, 0.1, 0.2]}, CAPITAL).plot(new_figure().add_subplot())
    assert [line.get_label() for line in ax.lines] == ["u = 0", "u = 5", "u = 20"]
    assert ax.get_xlabel() == "loading"
    assert_close(np.transpose([line.get_ydata() for line in ax.lines]), lundberg([0.1, 0.2, 0.4]))


def test_two_parameters_give_a_heat_map_for_each_capital():
    table = sweep(MODEL, {"loading": [0.3, 0.1], "claims.size.scale": [1, 10, 100]}, CAPITAL)
    ax = table.plot(new_figure().add_subplot(), capital=5)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("loading", "claims.size.scale", "log")
    assert_close(ax.collections[0].get_array(), lundberg([[0.1], [0.3]], [1, 10, 100])[..., 1].T)
    titles = [ax.get_title() for ax in table.figure().axes if ax.get_title()]
    assert titles == [f"initial capital u = {u}" for u in CAPITAL]
    with pytest.raises(ModelError, match="0, 5, 20"):
        table.plot(capital=7)


@pytest.mark.parametrize(
    "parameters",
    [
        {"claims.rate": [-1]},
        {"claims.rate": [-1, -2], "loading": [0.1]},
        {"claims.size.limit": [math.inf], "loading": [0.1, 0.1]},
        {"investment.share": [0.5, 9], "diffusion": [0]},
    ],
)
def test_a_sweep_with_little_to_show_is_drawn_without_complaint(parameters):
    model = RiskModel(loading=0.2, claims=MODEL.claims, investment=Investment(0.05, 0.2))
    figure = sweep(model, parameters, 1).figure()
    figure.draw_without_rendering()
    assert figure.axes[0].get_xlabel() == next(iter(parameters))


def test_the_capital_against_the_reinsurance():
    """A quota q at the loading 0.3 leaves claims of mean 1 − q, and the loading (0.2 − 0.3q) / (1 − q)."""
    quota = np.array([0, 0.25, 0.5, 0.8])
    table = sweep(replace(MODEL, reinsurance=Reinsurance(0.3)), {"reinsurance.quota": quota}, target=0.005)
    q = quota[:3]
    loading = (0.2 - 0.3 * q) / (1 - q)
    assert_close(
        table.target_capital, [*(-np.log(0.005 * (1 + loading)) * (1 - q) * (1 + loading) / loading), math.inf]
    )
    assert json.loads(table.to_json())["target_capital"][-1] is None
    (ax,) = table.figure().axes
    assert (ax.get_title(), ax.get_xlabel()) == ("Capital for a 0.5% probability of ultimate ruin", "reinsurance quota")
    assert_close(ax.lines[0].get_ydata()[:3], table.target_capital[:3])
    assert ax.get_legend_handles_labels()[1] == ["no capital is enough"]


def test_the_horizon_is_a_parameter():
    """Brownian motion with drift: ψ(u, T) = Φ(−(u + cT)/√T) + e^(−2cu) Φ((cT − u)/√T)."""
    table = sweep(RiskModel(1, diffusion=1), {"premium": [0.5, 1], "horizon": [1, 4, math.inf]}, [1], target=1e-9)
    c, time = np.array([[0.5], [1]]), np.array([1, 4, 1e9])

    def exact(u):
        return stats.norm.sf((u + c * time) / time**0.5) + np.exp(-2 * c * u) * stats.norm.sf(
            (u - c * time) / time**0.5
        )

    assert_close(table.ruin[..., 0], exact(1))
    np.testing.assert_allclose(exact(table.target_capital), 1e-9, rtol=2e-5)
    assert table.plot(new_figure().add_subplot()).get_legend_handles_labels()[1][:2] == ["horizon 1", "horizon 4"]
    with pytest.raises(ModelError, match="both fixed and varied"):
        sweep(MODEL, {"horizon": [1]}, 0, horizon=2)


def test_fitted_parameters_the_threshold_and_a_factor_are_parameters():
    amounts = np.array([1, 2, 4, 9])
    model = RiskModel(loading=0.2, claims=Jumps(1, fit(amounts, "expon").best))
    table = sweep(model, {"claims.size.scale": [1, 2], "claims.size.factor": [1, 3]}, CAPITAL)
    assert_close(table.ruin, lundberg(0.2, [[1, 3], [2, 6]]))
    model = RiskModel(50, Jumps(1, fit(amounts, "pareto", above=2).best))
    hill = np.array([2 / math.log(2 * 4.5), 2 / math.log(4 / 3 * 3)])
    means = (3 + 2 * np.array([2, 3]) * hill / np.maximum(hill - 1, 1e-300)) / 4
    assert_close(sweep(model, {"claims.size.above": [2, 3]}, 0).ruin[:, 0], np.minimum(means / 50, 1))
