#!/bin/bash
# agent.sh [ID COMMAND]...
# A stand-in for an agent runtime. It announces each call to the hook as Claude Code does, runs it,
# and prints what a model would be told.
set -u

hook() {
    printf '{"hook_event_name":"%s","cwd":"%s","tool_use_id":"%s","tool_name":"Bash","tool_input":{"command":"%s"}}' \
        "$1" "$PWD" "$2" "$3" | bailiff-hook claude
}

call() {
    local objection context
    printf '\n[%s] $ %s\n' "$1" "$2"
    objection=$(hook PreToolUse "$@" | sed -n 's/.*"permissionDecisionReason":"\([^"]*\)".*/\1/p')
    if [ -n "$objection" ]; then
        echo "  the hook blocks it: $objection"
        return
    fi
    echo "  the hook lets it through"
    bash -c "$2" 2>&1 | sed 's/^/  | /'
    context=$(hook PostToolUse "$@" | sed -n 's/.*"additionalContext":"\([^"]*\)".*/\1/p')
    [ -z "$context" ] || printf '%b\n' "$context" | sed 's/^/  the model is told: /'
}

[ $# -gt 0 ] || set -- call_1 'wc -l notes.txt' call_2 'cat .env' call_3 'bash build.sh'
while [ $# -gt 0 ]; do
    call "$1" "$2"
    shift 2
done
