"""Transactions on a real PostgreSQL, whose driver leaves beginning them to us."""

import psycopg
import pytest
from sqlalchemy import text

from app.db.database import Database
from app.errors import Fault

COUNT, ADD = text("SELECT count(*) FROM notes"), text("INSERT INTO notes VALUES (1)")


@pytest.fixture
def address(postgres):
    return postgres.new_database()


@pytest.fixture
def database(address):
    made = Database(address)
    with made.connect(write=True) as connection:
        connection.execute(text("CREATE TABLE notes (number int)"))
    yield made
    made.engine.dispose()


def count(database):
    with database.connect(write=False) as connection:
        return connection.scalar(COUNT)


def drop_connections(address):
    with psycopg.connect(address) as other:
        ended = other.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE pid != pg_backend_pid()"
            " AND datname = current_database() AND backend_type = 'client backend'"
        ).fetchall()
    return sum(done for (done,) in ended)


def test_a_write_that_raises_leaves_nothing(database):
    with pytest.raises(KeyError), database.connect(write=True) as connection:
        connection.execute(ADD)
        raise KeyError
    assert count(database) == 0


def test_a_read_sees_one_state_and_cannot_write(database):
    with database.connect(write=False) as reader:
        assert reader.scalar(COUNT) == 0
        with database.connect(write=True) as writer:
            writer.execute(ADD)
        assert (reader.scalar(COUNT), count(database)) == (0, 1)
    with pytest.raises(Fault, match="read-only"), database.connect(write=False) as reader:
        reader.execute(ADD)


@pytest.mark.parametrize("write", [False, True])
def test_idle_connections_that_the_server_dropped_cost_no_request(database, address, write):
    with database.connect(False), database.connect(False), database.connect(False):
        pass
    assert drop_connections(address) == 3
    for _ in range(3):
        with database.connect(write) as connection:
            assert connection.scalar(COUNT) == 0


def test_a_write_that_loses_its_connection_fails_and_is_not_repeated(database, address):
    with pytest.raises(Fault, match="broke off"), database.connect(write=True) as connection:
        connection.execute(ADD)
        drop_connections(address)
    assert count(database) == 0
