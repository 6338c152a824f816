import os
import signal
import sys
import uuid
from types import SimpleNamespace

import numpy as np
import pytest
import sqlalchemy
from hypothesis import HealthCheck, settings

import weakstrong as ws
from tests.support.api import Api, write_config
from tests.support.embedding_service import Service
from weakstrong.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A script's `make test &` starts us with SIGINT ignored, and the commands that tests interrupt
# would inherit that. A handled signal goes back to its default in a child.
signal.signal(signal.SIGINT, signal.default_int_handler)

POSTGRES = os.environ.get("TEST_POSTGRES_URL")
DATABASES = ["sqlite", "postgres"] if POSTGRES else ["sqlite"]


@pytest.fixture(autouse=True, scope="session")
def no_outside_settings():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("WEAKSTRONG_")]:
            patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """Makes an empty database of either kind, and returns what --db takes."""
    made = []

    def run(statement):
        url = sqlalchemy.make_url(POSTGRES).set(drivername="postgresql+psycopg")
        engine = sqlalchemy.create_engine(url, isolation_level="AUTOCOMMIT")
        with engine.connect() as connection:
            connection.exec_driver_sql(statement)
        engine.dispose()

    def make(kind):
        if kind == "sqlite":
            return str(tmp_path_factory.mktemp("db") / "oracle.db")
        made.append(f"test_{uuid.uuid4().hex}")
        run(f"CREATE DATABASE {made[-1]}")
        return sqlalchemy.make_url(POSTGRES).set(database=made[-1]).render_as_string(False)

    yield make
    for name in made:
        run(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session", params=DATABASES)
def database_kind(request):
    return request.param


@pytest.fixture
def db(new_database, database_kind):
    return new_database(database_kind)


@pytest.fixture(scope="session")
def config(tmp_path_factory):
    return write_config(tmp_path_factory.mktemp("config"))


@pytest.fixture(scope="session")
def client(config):
    with ws.embedded(config=config) as client:
        yield client


@pytest.fixture(scope="session")
def api(new_database, database_kind, config):
    """Plain HTTP to an open server, on each kind of database."""
    db = new_database(database_kind)
    with ws.embedded(db, config=config) as client, Api(client.url, db=db) as api:
        yield api


@pytest.fixture
def service():
    with Service() as service:
        yield service


@pytest.fixture
def name():
    return f"t{uuid.uuid4().hex[:10]}"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def weakstrong(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["weakstrong", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    return run
