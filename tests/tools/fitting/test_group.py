import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import wilcoxon
from sklearn.linear_model import LinearRegression

PAIRS = list(combinations("abcde", 2))
GRAPH = """
tick: 10
nodes:
  table:    {type: file, rate: 10}
  edges:    {type: select, in: table, channels: ["*-*"]}
  measured: {type: select, in: table, channels: [index]}
  flexion:  {type: network_index, in: edges, target: measured, model: flexion.npz, during: [0, 10]}
  rotation: {type: network_index, in: edges, target: measured, model: rotation.npz, during: [10, 20]}
"""


@pytest.fixture
def study(tmp_path):
    """Seven people. Each has a pair of their own for the first direction, and all share d-e for the second."""
    (tmp_path / "study.yaml").write_text(GRAPH)
    random, tables = np.random.default_rng(0), {}
    for person in range(7):
        (tmp_path / f"p{person}").mkdir()
        for name in ("train", "test"):
            edges = random.uniform(size=(200, 10))
            index = np.r_[edges[:100, person], edges[100:, -1]] + 0.1 * random.normal(size=200)
            tables[person, name] = np.c_[edges, index]
            header = ",".join([*map("-".join, PAIRS), "index"])
            np.savetxt(
                tmp_path / f"p{person}/{name}.csv",
                tables[person, name],
                delimiter=",",
                header=header,
                comments="",
            )
    return tables


def scores(study, person, sensors):
    columns = [i for i, pair in enumerate(PAIRS) if set(pair) <= set(sensors)]
    train, test = (
        (study[person, name][:100, columns], study[person, name][:100, -1]) for name in ("train", "test")
    )
    line = LinearRegression().fit(*train)
    return line.score(*train), line.score(*test)


def test_the_report_agrees_with_scikit_learn_and_scipy(cli, study):
    result = cli("subsets", "study.yaml", "--train", "p*/train.csv", "--test", "p*/test.csv", "--json")
    report = json.loads(result.out)
    pairs, *_, everyone = report["nodes"]["flexion"]["sizes"]
    assert pairs["own"]["sensors"] == [list(pair) for pair in PAIRS[:7]]
    assert pairs["sensor_counts"] == [4, 4, 2, 2, 2] and pairs["pair_counts"][0] == [4, 1, 1, 1, 1]
    group = max(PAIRS, key=lambda pair: sum(scores(study, person, pair)[0] for person in range(7)))
    own, shared = ([scores(study, p, pair or PAIRS[p])[1] for p in range(7)] for pair in (None, group))
    np.testing.assert_allclose(
        [pairs["own"]["test_r2"], pairs["group"]["test_r2"]], [own, shared], atol=1e-10
    )
    assert (
        pairs["wilcoxon_p"] == pytest.approx(wilcoxon(own, shared).pvalue) and everyone["wilcoxon_p"] is None
    )
    assert report["nodes"]["rotation"]["sizes"][0]["group"]["sensors"] == ["d", "e"]
    assert len(report["plots"]) == 4 and all(Path(plot).stat().st_size for plot in report["plots"])


def test_one_person_gets_a_model_and_pictures_for_each_direction(cli, study):
    result = cli("fit", "study.yaml", "--train", "p0/train.csv", "--test", "p0/test.csv", "--json")
    nodes = json.loads(result.out)["nodes"]
    assert [nodes[name]["details"]["sensors kept"] for name in ("flexion", "rotation")] == [
        ["a", "b"],
        ["d", "e"],
    ]
    assert Path("flexion.network.png").exists() and Path("rotation.sizes.png").exists()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ([], "'p0' has no --test file"),
        (["--person", "("], "not a regular expression"),
        (["--person", "x"], "matches nothing"),
    ],
)
def test_files_that_name_no_person_are_explained(cli, study, more, words):
    result = cli("subsets", "study.yaml", "--train", "p0/train.csv", "--test", "p1/test.csv", *more)
    assert result.status == 2 and words in result.err
