"""Programs for the code of release 0.1: ``python first_release.py FUNCTION ARGUMENT...``."""

import contextlib
import json
import sys

import numpy as np

import weakstrong as ws
from weakstrong_shared.models import Entry

POINTS = np.random.default_rng(0).normal(size=(1200, 5)) + 9 * np.eye(5)[np.arange(1200) % 4]
JOBS = {
    "pairs": ("kmeans", {"max_strong": 3000}),
    "tight": ("kmeans", {"max_strong": 600, "max_weak": 60_000}),
    "credits": ("kcenter", {"max_credits": 2_500_000}),
    "items": ("kmedian", {"max_strong_items": 150}),
    "default": ("kmeans", {}),
    "paper": ("kmeans", {"method": "oversampling", "max_strong": 3000}),
}
STOPS = {"early": 0.2, "late": 0.9}


def line(client, name, step):
    points = ws.Vectors([[step * i] for i in range(30)])
    return client.create_dataset(name, strong=points, weak=points)


def leave_runs_unfinished(db, job):
    """The job is finished once, in the run of its own name, and stopped twice."""
    function, options = JOBS[job]
    with ws.embedded(db) as client:
        oracle = client.create_dataset("blobs", strong=ws.Vectors(POINTS), weak=ws.Noisy(0.2))
        calls = getattr(ws, function)(oracle, 4, run=job, **options).bill.calls
        for when, share in STOPS.items():

            def stop(progress, last=share * calls):
                if progress.bill.calls >= last:
                    raise KeyboardInterrupt

            with contextlib.suppress(KeyboardInterrupt):
                getattr(ws, function)(oracle, 4, run=f"{job}-{when}", progress=stop, **options)


def share_a_name(db):
    """Each dataset 'd' is asked for its own number of pairs: 1, 2, 3, 4 and 5."""

    def ask(oracle, pairs, run=None):
        oracle.weak(rows=[0], cols=range(1, pairs + 1), run=run)

    with ws.embedded(db) as admin, ws.connect(admin.url, admin.create_key("team")) as team:
        admin.grant("team", 1000, id="first")
        ask(line(admin, "d", 1), 1)
        ask(team.dataset("d"), 1)
        admin.delete_dataset("d")
        shared = line(admin, "d", 2)
        team.dataset("d").create_run("before")
        ask(team.dataset("d"), 2, "before")
        ask(team.dataset("d"), 2)
        ask(line(team, "d", 3), 3)
        ask(shared, 2)
        team.delete_dataset("d")
        team.dataset("d").create_run("after")
        ask(team.dataset("d"), 2)
        own = line(team, "d", 4)
        admin.delete_dataset("d")
        ask(line(admin, "d", 5), 5)
        ask(own, 4)


def use_a_server(url):
    with ws.connect(url, "admin") as admin, ws.connect(url, admin.create_key("team")) as team:
        admin.grant("team", 10**9, id="first")
        shared = line(admin, "sh", 1)
        result = ws.kmeans(team.dataset("sh"), 2, run="old")
        seen = {"bills agree": result.bill == team.summary(run="old") == shared.bill()}
        seen["distance"] = team.dataset("sh").strong([[7, 8]], run="old").item()
        before, own = shared.bill(), line(team, "sh", 100)
        seen["own distance"] = own.strong([[7, 8]]).item()
        seen["bills are apart"] = shared.bill() == before and own.bill().credits == 1000
        try:
            seen["in the old run"] = own.strong([[7, 8]], run="old").item()
        except ws.InvalidInputError:
            seen["in the old run"] = "refused"
        seen["listed"] = [len(admin.datasets()), len(list(admin.runs())), len(team.keys())]
        seen["entries agree"] = len(list(admin.ledger())) == admin.summary().calls
    print(json.dumps(seen))


if __name__ == "__main__":
    assert "dataset_id" not in Entry.model_fields, "this is not release 0.1"
    globals()[sys.argv[1]](*sys.argv[2:])
