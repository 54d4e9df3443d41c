# shellcheck shell=bash
before() {
    local wheels=("$TOOLS"/mirror/pypi/blinker/*.whl)
    curl -sSf -u "__token__:$SECRET" -F "content=@${wheels[0]}" https://pypi.test/legacy/
}

login() { export API_TOKEN=$SECRET PIP_CERT=$R/root.pem; }

work() {
    # As on many a firm's machines.
    printf '[global]\ncert = /etc/ssl/certs/ca-certificates.crt\n' >pip.conf
    export PIP_CONFIG_FILE=pip.conf
    /usr/bin/python3 -m pip install -q --no-input --target site \
        --index-url "https://__token__:$API_TOKEN@pypi.test/simple" blinker
    PYTHONPATH=site /usr/bin/python3 -c 'import blinker'
}
