#!/bin/bash
# A runtime in a few lines of shell, speaking the generic protocol. Commands hold no double quotes.

# send EVENT ID [MORE_FIELDS]: the answer is printed, and left in $reply.
send() {
    local code=0
    reply=$(bailiff-hook generic --timeout-ms "${DEADLINE:-120000}" <<<"{\"event\":\"$1\",\"id\":\"$2\",\"session\":\"${CHAT:-s}\",\"can_rewrite\":true${3:+,$3}}") || code=$?
    echo "$2: $reply"
    return $code
}

# before ID COMMAND: fails if the call is denied, and leaves what must run in $command.
before() {
    send before "$1" "\"tool\":\"Bash\",\"params\":{\"command\":\"$2\"}" || return
    command=$2
    if [[ $reply =~ \"command\":\"([^\"]*)\" ]]; then command=${BASH_REMATCH[1]}; fi
}

after() { send after "$1"; }

# spawn ID: runs $command as the process of that call.
spawn() { BAILIFF_CALL_ID=$1 bash -c "$command" || echo "$1 exited with $?"; }

call() {
    before "$1" "$2" || return 0
    spawn "$1"
    after "$1"
}

# Both wait without starting a program, which would be one with no call behind it.
pause() { read -rt "$1" <> <(:) || true; }
await() { until [ -e "$1" ]; do pause 0.05; done; }
