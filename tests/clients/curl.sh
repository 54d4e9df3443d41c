# shellcheck shell=bash
work() {
    local bearer=(curl -sSf -H "Authorization: Bearer $API_TOKEN" -w '%{http_version}')
    head -c 3000000 /dev/urandom >blob
    for family in -4 -6; do
        says $'"size":0}\n1.1' "${bearer[@]}" $family --http1.1 https://api.test/user
        says $'"size":0}\n2' "${bearer[@]}" $family --http2 https://api.test/user
    done
    for version in --http1.1 --http2; do
        says "$(sha256sum <blob | head -c 64)" "${bearer[@]}" $version -T blob https://api.test/upload
        says "$(sha256sum <blob | head -c 64)" "${bearer[@]}" $version -T - https://api.test/upload <blob
        says 'data: 3' "${bearer[@]}" $version 'https://api.test/events?pause=10'
        says other.test "${bearer[@]}" $version -L https://api.test/redirect
    done
    # It offers HTTP/2 to a server that has none.
    says $'}\n1.1' "${bearer[@]}" --http2 https://api.test:8443/user
    says tester curl -sSf -u "me:$API_TOKEN" https://api.test/user
    says tester curl -sSf --tls-max 1.2 -u "$API_TOKEN:" https://api.test/user
    says tester curl -sSf --cacert "$R/root.pem" https://other.test/open/user
    says tester curl -sSf https://other.test/open/user
}
