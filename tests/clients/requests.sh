# shellcheck shell=bash
login() { export API_TOKEN=$SECRET REQUESTS_CA_BUNDLE=$R/root.pem; }

work() {
    "$TOOLS/clients/bin/python" - <<'PYTHON'
import os
import requests

with requests.Session() as session:
    session.auth = ("me", os.environ["API_TOKEN"])
    session.get("https://api.test/user").raise_for_status()
    assert session.post("https://api.test/upload", data=iter([b"one", b"two"])).json()["size"] == 6
    assert len(session.get("https://api.test/download?bytes=3000000").content) == 3000000
    assert session.head("https://api.test/user").content == b""
requests.get("https://other.test/open/user").raise_for_status()
PYTHON
}
