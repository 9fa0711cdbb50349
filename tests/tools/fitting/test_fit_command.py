import json

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score

from myotick.tools.fitting import fit, load_model

GRAPH = """
duration: 1
nodes:
  data:  {type: file, rate: 100}
  emg:   {type: select, in: data, channels: "e*"}
  mean:  {type: moving_mean, in: emg, window: 0.05}
  z:     {type: zscore, in: mean, model: models/z.npz}
  force: {type: select, in: data, channels: F}
  guess: {type: regress, in: z, target: force, estimator: linear, model: models/guess.npz}
"""


def table(seed, rows=400):
    rng = np.random.default_rng(seed)
    emg = np.sin(np.arange(rows)[:, None] * rng.uniform(0.03, 0.1, 3)) + 0.1 * rng.normal(size=(rows, 3))
    return np.column_stack([emg, emg @ [1, -2, 3] + 5])


def write(path, rows, header="e0,e1,e2,F"):
    np.savetxt(path, rows, delimiter=",", header=header, comments="")


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.yaml").write_text(GRAPH)
    for seed, name in enumerate("abc"):
        write(tmp_path / f"{name}.csv", table(seed))


def features(seed):
    rows = table(seed)
    return np.lib.stride_tricks.sliding_window_view(rows[:, :3], 5, axis=0).mean(axis=2), rows[4:, 3]


def reference(train, test):
    x, y = (np.concatenate(part) for part in zip(*map(features, train), strict=True))
    return LinearRegression().fit(x, y).predict(features(test)[0])


def test_fit_then_run_then_replay_without_the_models(cli, tmp_path):
    for command in ("run", "check"):
        refused = cli(command, "g.yaml", "--input", "data=c.csv")
        assert (refused.status, "myotick fit" in refused.err) == (2, True)
    done = cli("fit", "g.yaml", "--train", "a.csv", "b.csv", "--test", "c.csv", "--json")
    report, expected = json.loads(done.out)["nodes"], reference([0, 1], 2)
    assert list(report) == ["z", "guess"]
    assert report["guess"]["train"]["rows"] == 2 * 396, "the graph's duration must not cut a file short"
    assert report["guess"]["held_out"]["r2"] == pytest.approx(r2_score(features(2)[1], expected), abs=1e-9)
    assert (tmp_path / "models/guess.scores.png").read_bytes().startswith(b"\x89PNG")
    write(tmp_path / "live.csv", table(2)[:, :3], "e0,e1,e2")
    ran = cli(
        "run",
        "g.yaml",
        "--input",
        "data=live.csv",
        "--duration",
        9,
        "--save",
        "guess=y.npy",
        "--record",
        "r.xdf",
    )
    assert ran.status == 0, ran.err
    np.testing.assert_allclose(np.load("y.npy")[:, 0], expected, atol=1e-9)
    for model in (tmp_path / "models").iterdir():
        model.unlink()
    assert cli("replay", "r.xdf", "--verify").status == 0


@pytest.mark.parametrize(
    "flags", [["--train", "a.csv", "--train", "b.csv"], ["--train=a.csv", "b.csv"], ["--train", "[ab].csv"]]
)
def test_files_may_be_given_in_several_ways(cli, flags):
    out = cli("fit", "g.yaml", *flags, "--no-plots").out
    assert "fitted on 792 rows of a.csv, b.csv" in out
    assert all(word in out for word in ("2 folds of whole files", "R²", "RMSE", "MAE", "NRMSE", "VAF"))


def test_with_no_test_files_each_file_is_estimated_from_the_others(tmp_path):
    held_out = fit("g.yaml", ["a.csv", "b.csv"], save=False).nodes["guess"].held_out
    expected = np.concatenate([reference([1], 0), reference([0], 1)])
    np.testing.assert_allclose(held_out.estimated[:, 0], expected, atol=1e-9)
    assert not (tmp_path / "models").exists()


def test_time_ranges_choose_the_rows():
    split = fit("g.yaml", "a.csv@:1.5", "a.csv@1.5:", save=False).nodes["guess"]
    assert (split.rows, len(split.held_out.data)) == (146, 250)
    spans = {"guess.during": [[1, 2], [3, 3.5]], "guess.skip": 0.25}
    assert fit("g.yaml", "a.csv", overrides=spans, save=False).nodes["guess"].rows == 100


def test_one_node_can_be_refitted_alone_and_fits_repeat_to_the_bit(cli, tmp_path):
    def models(*arguments):
        assert cli("fit", "g.yaml", "--no-plots", *arguments).status == 0
        return [(tmp_path / "models" / name).read_bytes() for name in ("z.npz", "guess.npz")]

    first = models("--train", "a.csv")
    assert models("--train", "a.csv") == first
    scaler, guess = models("--train", "b.csv", "--node", "guess")
    assert (scaler == first[0], guess == first[1]) == (True, False)


def spoilt(column, value, rows=slice(None)):
    data = table(7)
    data[rows, column] = value
    return data


@pytest.mark.parametrize(
    ("rows", "flags", "words"),
    [
        (table(7, 3), [], "too little data"),
        (table(7, 12), [], "too little data: 8 usable rows"),
        (spoilt(3, np.nan), [], "no usable labels from 'force'"),
        (spoilt(3, 2.0), [], "constant"),
        (spoilt([0, 1, 2], 0.0), [], "every input channel is dead"),
        (table(7), ["--set", "force.channels=G"], "no channel matches 'G'"),
        (table(7), ["--set", "guess.target=null", "--node", "guess"], "Add `target: NODE`"),
        (table(7), ["--set", "guess.target=guess"], "its own output"),
        (table(7), ["--set", "guess.in=data"], "also one of its inputs"),
        (table(7), ["--set", "guess.during=grip"], "needs markers"),
        (table(7), ["--set", "guess.C=1"], "linear has no C"),
        (table(7), ["--set", "guess.estimator=rigde"], "Did you mean 'ridge'"),
        (table(7), ["--set", "guess.model=a.csv"], "not a myotick model, so it is not replaced"),
        (table(7), ["--set", "guess.model=models/z.npz"], "also writes"),
        (table(7), ["--test", "bad.csv"], "given twice"),
        (table(7), ["--test", "none.csv"], "none.csv"),
        (table(7), ["--test", "a.csv@9:"], "holds no rows"),
        (table(7), ["--test", "--json"], "followed by no file"),
        (table(7), ["--node", "mean"], "no trainable node 'mean'"),
        (table(7), ["--plots", "a.csv"], "cannot write"),
    ],
)
def test_a_failed_fit_explains_itself_and_changes_no_file(cli, tmp_path, rows, flags, words):
    fit("g.yaml", "a.csv", folds=0)
    write(tmp_path / "bad.csv", rows)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    done = cli("fit", "g.yaml", "--train", "bad.csv", *flags)
    assert (done.status, words in done.err) == (2, True), done.err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_a_dead_channel_and_gaps_in_the_labels_are_pointed_out(cli, tmp_path):
    rows = spoilt(1, 7.0)
    rows[100:150, 3] = np.nan
    write(tmp_path / "odd.csv", rows)
    (tmp_path / "g.yaml").write_text(
        GRAPH.replace("moving_mean, in: emg, window: 0.05", "lowpass, in: emg, cutoff: 9")
    )
    done = cli("fit", "g.yaml", "--train", "odd.csv", "--no-plots")
    assert done.status == 0
    assert "dead (flat) channel e1" in done.err
    assert "50 of 400 rows have missing labels" in done.err
    assert load_model("models/guess.npz").arrays["weights"][0, 1] == 0


def test_a_calibration_in_microvolts_refuses_volts(cli, tmp_path):
    """The features have lost their unit, so only the source can show the change."""
    graph = GRAPH.replace('"e*"}', '"e*", unit: ""}')
    (tmp_path / "g.yaml").write_text(graph)
    write(tmp_path / "uv.csv", table(0), "e0 (uV),e1 (uV),e2 (uV),F (N)")
    write(tmp_path / "v.csv", table(1) / 1e6, "e0 (V),e1 (V),e2 (V),F (N)")
    assert "uV" in cli("fit", "g.yaml", "--train", "uv.csv", "v.csv").err
    assert cli("fit", "g.yaml", "--train", "uv.csv", "--no-plots").status == 0
    assert cli("run", "g.yaml", "--input", "data=uv.csv").status == 0
    refused = cli("run", "g.yaml", "--input", "data=v.csv")
    assert refused.status == 2
    assert "fitted on 'e0' in uV from 'data', and now gets 'e0' in V" in refused.err


def test_files_without_units_are_compared_by_size(cli, tmp_path):
    write(tmp_path / "big.csv", table(1) * 1e6)
    assert (
        "different units?" in cli("fit", "g.yaml", "--train", "a.csv", "--test", "big.csv", "--no-plots").err
    )


PLUGIN = '''
from myotick.engine import Step, Vector, kernel
from myotick.nodes.models.model import Model
from myotick.nodes.models.trainable import Supervised


@kernel
def constant(x: Vector, y: Vector, level: Vector) -> None:
    y[0] = level[0]


class MeanOfLabels(Supervised):
    """Always gives the labels' mean."""

    type_name = "mean_of_labels"

    def fit(self, data, job):
        job.entries["library rows"] = len(job.load(["b.csv"]))
        return Model({"level": data.y.mean(axis=0)})

    def build_fitted(self, setup, model):
        return Step(constant.bind(level=model.array("level", 1)), model.signal("target"))

    def report(self, model, train, test, job):
        job.picture("labels", lambda figure, y: figure.subplots().plot(y), y=train.y)
'''


def test_a_plugin_can_add_a_trainable_node(cli, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "g.yaml").write_text(
        GRAPH.replace("regress", "mean_of_labels").replace("estimator: linear, ", "")
    )
    done = cli("fit", "g.yaml", "--plugin", "mine.py", "--train", "a.csv", "--plots", "plots")
    assert "library rows: 396" in done.out
    assert "no better than their mean" in done.err
    assert sorted(path.name for path in (tmp_path / "plots").iterdir()) == [
        "guess.labels.png",
        "guess.scores.png",
    ]


def test_converting_the_units_in_the_graph_is_accepted(cli, tmp_path):
    write(tmp_path / "uv.csv", table(0), "e0 (uV),e1 (uV),e2 (uV),F (N)")
    write(tmp_path / "v.csv", table(0) / 1e6, "e0 (V),e1 (V),e2 (V),F (N)")
    fit("g.yaml", "uv.csv", folds=0)
    assert "'gain' node that has unit: uV" in cli("run", "g.yaml", "--input", "data=v.csv").err
    (tmp_path / "g.yaml").write_text(GRAPH + "  micro: {type: gain, in: emg, gain: 1000000, unit: uV}\n")
    done = cli("run", "g.yaml", "--input", "data=v.csv", "--set", "mean.in=micro", "--save", "guess=y.npy")
    assert done.status == 0, done.err
    np.testing.assert_allclose(np.load("y.npy")[:, 0], reference([0], 0)[:96], atol=1e-9)


def test_a_column_of_numbers_can_mark_the_trials(tmp_path):
    write(tmp_path / "t.csv", np.column_stack([table(0), np.arange(400) // 100]), "e0,e1,e2,F,block")
    (tmp_path / "g.yaml").write_text(GRAPH + "  block: {type: select, in: data, channels: block}\n")
    settings = {"guess.markers": "block", "guess.during": ["1", "3"]}
    result = fit("g.yaml", "t.csv", overrides=settings, save=False).nodes["guess"]
    assert (result.rows, result.held_out.method) == (200, "2 folds of whole trials")


@pytest.mark.parametrize("files", [["a.csv"], ["a.csv", "b.csv", "c.csv"]])
def test_nodes_upstream_never_see_the_held_out_fold(tmp_path, files):
    from sklearn.decomposition import PCA
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    graph = GRAPH.replace("in: z,", "in: pca,") + "  pca: {type: pca, in: z, components: 2, model: p.npz}"
    (tmp_path / "g.yaml").write_text(graph)
    result = fit("g.yaml", files, plots=False)
    held_out = result.nodes["guess"].held_out
    x, y = (np.concatenate(part) for part in zip(*map(features, range(len(files))), strict=True))
    for train, test in held_out.data.folds(5)[1]:
        pipeline = make_pipeline(StandardScaler(), PCA(2), LinearRegression()).fit(x[train], y[train])
        np.testing.assert_allclose(held_out.estimated[test, 0], pipeline.predict(x[test]), atol=1e-9)
    np.testing.assert_allclose(load_model("models/z.npz").arrays["zero"], x.mean(axis=0))


def test_a_model_of_another_kind_than_the_graph_says_gets_a_warning(cli):
    ridge = ["--set", "guess.estimator=ridge", "--set", "guess.alpha=[1,2]"]
    assert cli("fit", "g.yaml", "--train", "a.csv", "--no-plots", *ridge).status == 0
    for command in ("run", "check"):
        for changes, words in (
            (ridge, ""),
            ([], "estimator ridge, and the graph says linear"),
            ([*ridge[:3], "guess.alpha=5"], "and the graph says 5"),
            ([*ridge, "--set", "guess.scale=none"], "scale zscore"),
        ):
            done = cli(command, "g.yaml", "--input", "data=c.csv", *changes)
            assert done.status == 0 and words in done.err and ("was fitted with" in done.err) == bool(words)


def test_training_rows_in_another_format_do_not_pass_for_unseen(tmp_path):
    write(tmp_path / "copy.csv", table(0)[:300])
    warnings = fit("g.yaml", "a.csv", ["b.csv", "copy.csv"], save=False).nodes["guess"].job.warnings
    assert [text.split(" repeats rows")[0] for text in warnings] == ["copy.csv"]


def test_labels_may_lie_in_a_file_of_their_own(tmp_path):
    rows = np.column_stack([np.arange(400) / 100, table(0)])
    write(tmp_path / "emg.csv", rows[:, :4], "time,e0,e1,e2")
    write(tmp_path / "force.csv", rows[:, [0, 4]], "time,F")
    nodes = {name: {"type": "file", "path": f"{name}.csv"} for name in ("emg", "force")}
    nodes["guess"] = {
        "type": "regress",
        "in": "emg",
        "target": "force",
        "estimator": "linear",
        "model": "m.npz",
    }
    held_out = fit({"nodes": nodes}, "emg.csv@:3", "emg.csv@3:", save=False).nodes["guess"].held_out
    np.testing.assert_allclose(held_out.estimated[:, 0], rows[300:, 4], atol=1e-9)
