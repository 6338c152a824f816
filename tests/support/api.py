"""Plain HTTP against a test server, and a look into its database."""

import time
import uuid
from contextlib import closing

import httpx
import sqlalchemy

from weakstrong_server.storage.database import Database

BACKENDS = ["difference", "random_answers", "faulty", "gated"]


def write_config(folder, settings="", sections=""):
    path = folder / "weakstrong.toml"
    functions = "".join(
        f'[backends.{name}]\nkind = "function"\nfunction = "tests.support.backends:{name}"\n'
        for name in BACKENDS
    )
    path.write_text(f"{settings}\n{functions}{sections}")
    return path


class Api(httpx.Client):
    def __init__(self, url, key=None, db=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=60, trust_env=False)
        self.db = db

    def ok(self, method, path, body=None, **options):
        response = self.request(method, path, json=body, **options)
        assert response.is_success, response.text
        return response.json() if response.content else None

    def line(self, n=20, **fields):
        """A dataset in which item i lies at i, so that every distance is known."""
        source = {"kind": "vectors", "points": [[i] for i in range(n)]}
        body = {"name": f"d{uuid.uuid4().hex[:10]}", "strong": source, "weak": source} | fields
        return self.ok("POST", "/v1/datasets", body)["name"]

    def over(self, backend, items, **fields):
        source = {"kind": "backend", "name": backend}
        return self.line(items=items, strong=source, weak=source, **fields)

    def run(self, dataset, **budget):
        body = {"name": f"r{uuid.uuid4().hex[:10]}", "dataset": dataset, "budget": budget}
        return self.ok("POST", "/v1/runs", body)["name"]

    def ask(self, dataset, tier="strong", key=None, **body):
        headers = {"Idempotency-Key": key} if key else {}
        return self.post(f"/v1/datasets/{dataset}/{tier}", json=body, headers=headers)

    def summary(self, **where):
        return self.ok("GET", "/v1/ledger/summary", params=where)

    def entries(self, **where):
        found, cursor = [], 0
        while cursor is not None:
            page = self.ok("GET", "/v1/ledger", params={"limit": 1000, "cursor": cursor} | where)
            found, cursor = found + page["entries"], page["next_cursor"]
        return found

    def holds(self):
        return float(self.get("/metrics").text.partition("\nweakstrong_holds ")[2].split()[0])


def problem(response, status, *phrases):
    assert response.status_code == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status and body["title"] and body["type"].endswith(body["code"])
    for phrase in phrases:
        assert phrase in body["detail"]
    return body


def totals_of(entries):
    strong = [entry for entry in entries if entry["tier"] == "strong"]
    return {
        "strong_pairs": sum(entry["pairs"] for entry in strong),
        "weak_pairs": sum(entry["pairs"] for entry in entries if entry["tier"] == "weak"),
        "strong_items": sum(entry["items"] for entry in strong),
        "credits": sum(entry["charge"] for entry in entries),
        "calls": len(entries),
    }


def sql(db, statement):
    with closing(Database(str(db))) as database, database.write() as connection:
        result = connection.execute(sqlalchemy.text(statement))
        return result.all() if result.returns_rows else None


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
