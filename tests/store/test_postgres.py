"""Databases and URLs as administrators hand them out."""

import socket
from contextlib import closing, nullcontext
from urllib.parse import quote

import pytest
from sqlalchemy import make_url, text

from dmftd_server.errors import Refusal
from dmftd_server.store.opening import open_store
from tests.api.harness import Server
from tests.conftest import new_postgres
from tests.store.test_schema import filled


def test_a_url_may_have_several_hosts_or_a_sockets_folder(tmp_path, postgres_url):
    with closing(open_store(tmp_path, postgres_url)) as store, store.read() as session:
        folder = session.scalar(text("SHOW unix_socket_directories")).split(",")[0]
    url = make_url(postgres_url)
    user, port = postgres_url.rpartition("@")[0], url.port or 5432
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        forms = [
            f"{user}@127.0.0.1:{unheard.getsockname()[1]},{url.host}:{port}/{url.database}",
            f"{user}@{quote(folder, safe='')}:{port}/{url.database}",
            f"{user}@/{url.database}?host={folder}&port={port}",
        ]
        for serial, form in enumerate(forms, 1):
            with closing(open_store(tmp_path, form)) as store:
                assert filled(store).serial == serial


def test_a_database_that_cannot_hold_every_label_is_refused(tmp_path):
    latin = new_postgres("ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    with latin as url, pytest.raises(Refusal, match=r"LATIN1.*--encoding=UTF8"):
        open_store(tmp_path, url)


@pytest.mark.parametrize("encoding", [None, "UTF8", "SQL_ASCII"])
def test_labels_are_found_in_any_case_whatever_the_locale(tmp_path, encoding):
    options = f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"
    database = new_postgres(options) if encoding else nullcontext()
    with database as url, Server(tmp_path, url, private=True) as server:
        api = server.api
        job, _ = (api.submit({"label": label}) for label in ("After Žitko: Γ (5%)", "Zitko"))
        assert api.now(job).label == "After Žitko: Γ (5%)"
        for part in ("Žitko", "žITKO", "γ (5%", "after"):
            assert api.ids(label_contains=part) == [job.id], part
        assert not api.ids(label_contains="Ž.tko")
