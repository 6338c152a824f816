import csv
import json
from pathlib import Path

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein


@pytest.fixture
def genes(weakstrong, rng):
    """Six families of five. In each, the fourth is longest and the second scores best."""
    genes = {}
    for family in range(6):
        stem = "".join(rng.choice(list("ACGT"), 60))
        genes |= {
            f"g{family}.{at}": stem + tail for at, tail in enumerate(["", "A", "C", "GG", "T"])
        }
    rows = (f"{name},{gene},{9 if name[-1] == '1' else 2}\n" for name, gene in genes.items())
    Path("genes.csv").write_text("id,sequence,score\n" + "".join(rows))
    return genes


@pytest.mark.parametrize(("priority", "ending"), [("longest", ".3"), ("score", ".1")])
def test_a_radius_gives_representatives_by_priority(weakstrong, genes, priority, ending):
    options = ["--radius=3", "--priority", priority, "--out=o.csv", "--report=r.html"]
    done = weakstrong("cluster", "genes.csv", *options)
    assert "6 clusters, with every item within 3" in done.out and "audit" not in done.err
    rows = list(csv.DictReader(Path("o.csv").read_text().splitlines()))
    assert [row["center"] for row in rows] == [name[:2] + ending for name in genes]
    for row in rows:
        assert float(row["distance"]) == Levenshtein.distance(
            genes[row["id"]], genes[row["center"]]
        )
    assert "Every item is within 3 of its center" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("k", "tried"), [("auto", range(2, 11)), ("4..7", range(4, 8))])
def test_k_is_chosen_on_one_bill(weakstrong, genes, k, tried):
    found = json.loads(weakstrong("cluster", "genes.csv", "-k", k, "--json").out)
    assert found["sizes"] == [5] * 6 and found["is_k_clear"]
    assert list(map(int, found["scores"])) == list(tried)
    assert max(found["scores"], key=lambda k: found["scores"][k]["silhouette"]) == "6"
    assert json.loads(weakstrong("ledger", "--json").out)["summary"] == found["bill"]
    assert found["bill"]["credits"] <= found["quote"]["credits"]


def test_data_with_no_clear_k_is_called_so(weakstrong, rng):
    np.save("cloud.npy", rng.normal(size=(150, 10)))
    assert "none stands out" in weakstrong("cluster", "cloud.npy", "-k2..6").out


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ([], 2, "either -k"),
        (["-k3", "--radius=1"], 2, "either -k"),
        (["-kmany"], 2, "not 'many'"),
        (["-k3", "--priority=longest"], 2, "is for --radius"),
        (["-k9..3"], 1, "must run upwards"),
        (["-k2..31"], 1, "k must be"),
        (["--radius=-1"], 1, "from 0, not -1"),
        (["--radius=nan"], 1, "not nan"),
        (["--radius=1", "--priority=size"], 1, "no columns are named 'size'"),
        (["--radius=1", "--priority=id"], 1, "line 2, column 'id'"),
    ],
)
def test_a_wrong_goal_is_refused_before_any_server_starts(
    weakstrong, genes, arguments, status, cause
):
    assert cause in weakstrong("cluster", "genes.csv", *arguments, status=status).err
    assert not Path("weakstrong.db").exists()
