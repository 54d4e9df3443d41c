# shellcheck shell=bash
login() {
    export TWINE_PASSWORD=$SECRET UV_PUBLISH_TOKEN=$SECRET REQUESTS_CA_BUNDLE=$R/root.pem SSL_CERT_FILE=$R/root.pem
}

work() {
    "$TOOLS/clients/bin/python" -m twine upload --non-interactive --disable-progress-bar "$TOOLS"/mirror/pypi/blinker/*.whl
    "$TOOLS/python/bin/uv" publish "$TOOLS"/mirror/pypi/pluggy/*.whl
    # It would ask for ranges of the wheel, if it were told that it may.
    "$TOOLS/python/bin/uv" pip install --no-cache --python /usr/bin/python3 --target site \
        --index-url "https://__token__:$UV_PUBLISH_TOKEN@upload.pypi.org/simple" pluggy
}
