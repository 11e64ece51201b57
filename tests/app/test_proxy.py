"""The service under a prefix, behind a real nginx: as the docs have it, and as people do."""

import contextlib
import re
import shutil
import subprocess

import httpx
import pytest

from qrep import Client
from tests.support.jobs import LINEAR
from tests.support.redis import free_port
from tests.support.service import PATIENCE, ROOT, Program, Service, assert_error, until

DOCUMENTED = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.S)[1]
# Debian's proxy_params, whose Host has no port. This block passes the prefix on.
STOCK = """location /qrep/ {
    proxy_pass http://127.0.0.1:8000;
    proxy_set_header Host $host;
    proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
    proxy_set_header X-Forwarded-Proto $scheme;
}"""
CERTIFICATE = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
    "-subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout key.pem -out cert.pem"
)


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    """The address of each server block, and the certificate of the one with TLS."""
    nginx = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
    if not (nginx and shutil.which("openssl")):
        pytest.skip("nginx or openssl is not installed (they are Debian packages)")
    directory = tmp_path_factory.mktemp("proxy")
    subprocess.run(CERTIFICATE.split(), cwd=directory, check=True, capture_output=True)
    ports = {name: free_port() for name in ("documented", "stock", "tls")}
    scratch = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    with Service(directory, root_path="/qrep") as service:
        text = f"""daemon off; master_process off; pid nginx.pid; events {{}}
        http {{
            access_log off; {" ".join(f"{kind}_temp_path {kind};" for kind in scratch)}
            server {{ listen 127.0.0.1:{ports["documented"]}; {DOCUMENTED} }}
            server {{ listen 127.0.0.1:{ports["stock"]}; {STOCK} }}
            server {{
                listen 127.0.0.1:{ports["tls"]} ssl; {DOCUMENTED}
                ssl_certificate cert.pem; ssl_certificate_key key.pem;
            }}
        }}"""
        (directory / "nginx.conf").write_text(text.replace("http://127.0.0.1:8000", service.url))
        urls = {name: f"http://localhost:{port}" for name, port in ports.items()}

        def is_up():
            with contextlib.suppress(httpx.TransportError):
                return httpx.get(f"{urls['stock']}/qrep/healthz", trust_env=False).is_success

        command = [nginx, "-e", "stderr", "-p", directory, "-c", directory / "nginx.conf"]
        with Program(command, {}, directory / "nginx.log"):
            until(is_up)
            yield urls | {"certificate": directory / "cert.pem", "direct": service.url}


def connect(url):
    return httpx.Client(base_url=url, timeout=PATIENCE, trust_env=False)


@pytest.mark.parametrize("block", ["documented", "stock"])
def test_every_address_that_the_service_gives_keeps_the_prefix(proxy, block):
    with connect(proxy[block]) as http:
        sweep = {"problem": LINEAR, "pointer": "/offset", "values": [1]}
        for path, body in (("jobs", LINEAR), ("jobs/file", LINEAR), ("sweeps", sweep)):
            location = http.post(f"/qrep/v1/{path}?wait=60", json=body).headers["location"]
            assert http.get(location).json()["status"] == "succeeded"
        for path in ("/qrep/docs/", "/qrep/v1/jobs/?limit=1", f"{location}/"):
            reply = http.get(path, follow_redirects=True)
            assert (reply.status_code, len(reply.history)) == (200, 1)
            assert str(reply.url).startswith(f"{proxy[block]}/qrep/")
        assert http.get("/qrep/openapi.json").json()["servers"] == [{"url": "/qrep"}]
        for page in ("/qrep/", "/qrep/docs"):
            reply = http.get(page)
            assets = re.findall(r'(?:src|href)="(static/[^"]+)"', reply.text)
            assert {http.get(reply.url.join(asset)).status_code for asset in assets} == {200}


def test_the_service_also_answers_without_its_proxy(proxy):
    with connect(proxy["direct"]) as http:
        assert [http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
        assert http.get("/qrep").headers["location"] == "/qrep/"


def test_without_keys_our_own_page_works_or_is_told_why_and_others_are_refused(proxy):
    def post(block, origin=None, site=None):
        headers = {"Origin": origin or proxy[block]} | ({"Sec-Fetch-Site": site} if site else {})
        with connect(proxy[block]) as http:
            assert http.get("/qrep/static/docs.js", headers=headers).status_code == 200
            return http.post("/qrep/v1/jobs", json=LINEAR, headers=headers)

    assert post("documented").status_code == 202
    assert post("stock", site="same-origin").status_code == 202
    assert_error(post("stock"), 403, "forbidden_origin", words="proxy_set_header Host")
    for block in ("documented", "stock"):
        assert_error(post(block, "http://localhost:1", "same-site"), 403, "forbidden_origin")


def test_a_browser_can_try_the_api_out_through_stock_settings(proxy):
    sync_api = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed (it is a Debian package)")
    with sync_api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(f"{proxy['stock']}/qrep/docs#/jobs/submit_job")
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(lambda reply: reply.request.method == "POST") as caught:
            page.get_by_role("button", name="Execute").click()
        assert (caught.value.status, caught.value.url.partition("?")[0]) == (
            202,
            f"{proxy['stock']}/qrep/v1/jobs",
        )


def test_the_client_trusts_ssl_cert_file_on_localhost_and_follows_a_job(proxy, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(proxy["certificate"]))
    rows = []
    with Client(proxy["tls"].replace("http", "https") + "/qrep") as client:
        result = client.solve(LINEAR, on_iteration=rows.append)
        padded = client.solve_file(
            b" " * 2**21 + b'{"type": "protocol", "name": "bb84", "qber": 0}'
        )
    assert rows == result.log
    assert [result.value, padded.value] == pytest.approx([1, 1], abs=1e-6)
