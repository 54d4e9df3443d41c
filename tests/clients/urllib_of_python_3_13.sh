# shellcheck shell=bash
login() { export API_TOKEN=$SECRET SSL_CERT_FILE=$R/root.pem; }
work() { "$TOOLS/python-3.13/bin/python3.13" "$R/clients/with_urllib.py"; }
