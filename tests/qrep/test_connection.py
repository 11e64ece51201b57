import importlib.util

import pytest

from qrep import Client
from qrep.connection import PIECE_BYTES, Pieces
from qrep.errors import ServerError

# Never contacted: each fault is found as the client is made.
SERVER = "https://127.0.0.2:1"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ALL_PROXY", "socks5://user:hunter2@127.0.0.1:1"),
        ("ALL_PROXY", "socks4://user:hunter2@127.0.0.1:1"),
        ("SSL_CERT_FILE", "missing.pem"),
    ],
)
def test_an_environment_that_cannot_work_is_explained_in_one_line(monkeypatch, name, value):
    if value.startswith("socks5") and importlib.util.find_spec("socksio"):
        pytest.skip("socksio is installed")
    for variable in ("all_proxy", "no_proxy", "NO_PROXY"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv(name, value)
    with pytest.raises(ServerError, match=name) as caught:
        Client(SERVER)
    assert "\n" not in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_a_body_goes_in_small_pieces_as_often_as_it_is_sent():
    body = bytes(range(251)) * 5000
    pieces = Pieces(body)
    assert b"".join(pieces) == b"".join(pieces) == body
    assert max(map(len, pieces)) == PIECE_BYTES
