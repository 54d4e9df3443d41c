#!/bin/bash
# Sourced by demo.sh, in its scratch home. An agent uses the token of an API on loopback.

echo made-up-token-for-the-demo >../token
openssl req -config /dev/null -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=demo \
    -addext subjectAltName=IP:127.0.0.1 -keyout ../api.key -out ../api.pem 2>/dev/null
exec 4< <(exec python3 "${here:?}/api.py" ../api.pem ../api.key ../token)
# shellcheck disable=SC2034
api=$!
read -ru 4 port

step "A token that the agent can use, and never holds"
tee ../credentials.yaml <<END
api:
  file: $HOME/token
  variable: API_TOKEN
  hosts: ["127.0.0.1:$port"]
  requests: ["GET /repos/**"]
  ca: $HOME/api.pem
END
request="curl -sS --noproxy 127.0.0.1 --oauth2-bearer \$API_TOKEN https://127.0.0.1:$port/repos/widgets"
bailiff run --credentials ../credentials.yaml -- agent.sh \
    call_4 "echo \$API_TOKEN" call_5 "$request" call_6 "$request -X DELETE" 2>../told | tee ../seen
grep -q '| masked-by-bailiff-api$' ../seen
grep -q 'GET /repos/widgets: the token is right' ../seen
grep -q '| .*bailiff-credential-api' ../seen
if grep -F -e 'DELETE /repos/widgets: the token' -f ../token ../seen; then exit 1; fi

step "bailiff audit trace call_5"
bailiff audit trace call_5
