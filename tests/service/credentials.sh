# shellcheck shell=bash disable=SC2154,SC2016
# Credentials under the service, whose unit restricts the daemon and all that it starts.

credentials_work() {
    local server
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=api.test \
        -addext subjectAltName=DNS:api.test,DNS:own.test -keyout /root/api.key -out /etc/api.crt 2>/dev/null
    echo '127.0.0.9 api.test own.test' >>/etc/hosts
    python3 - <<'END' &
import http.server, ssl
class Site(http.server.BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response(204 if self.headers["Authorization"] == "Bearer made-up-CANARY" else 401)
        self.end_headers()
server, tls = http.server.HTTPServer(("127.0.0.9", 443), Site), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain("/etc/api.crt", "/root/api.key")
server.socket = tls.wrap_socket(server.socket, server_side=True)
server.serve_forever()
END
    server=$!
    await curl -sk https://api.test/
    (umask 077 && echo made-up-CANARY >/etc/bailiff/api.token)
    cp /etc/bailiff/bailiff.yaml /tmp/settings
    echo 'credentials:
  api: {command: cat /etc/bailiff/api.token, variable: API, hosts: api.test, ca: /etc/api.crt, users: alice}' >>/etc/bailiff/bailiff.yaml
    systemctl reload bailiff
    as_alice 'echo "own: {fromRun: true, variable: OWN, hosts: own.test, ca: /etc/api.crt}" >own.yaml'
    as_alice 'cat >project/use.sh' <<'END'
env
curl -s -w 'api %{http_code}\n' -H "Authorization: Bearer $API" https://api.test/
curl -s -w 'own %{http_code}\n' -H "Authorization: Bearer $OWN" https://own.test/
END
    works as_alice 'cd project && OWN=made-up-CANARY bailiff run --credentials ~/own.yaml -- sh use.sh'
    said '^api 204$'
    said '^own 204$'
    did_not_say CANARY
    works as_alice 'bailiff audit query --kind request'
    said 'GET https://own.test/'
    works journalctl -u bailiff
    did_not_say made-up-CANARY

    kill "$server"
    cp /tmp/settings /etc/bailiff/bailiff.yaml
    rm /etc/bailiff/api.token
    systemctl reload bailiff
}
