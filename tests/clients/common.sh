# shellcheck shell=bash
# Each other script here uses a credential with one program, as its manual says to. It may define:
#   before   what root prepares, with the secret in $SECRET
#   login    what a user without bailiff does to give the program $SECRET and the test root
#   work     what the user then does, governed or not. It starts in an empty directory, and
#            $ROUND is a number that no earlier run has had.

before() { :; }
login() { export API_TOKEN=$SECRET; }

TOOLS=$R/tools/projects
export TOOLS NO_COLOR=1 NPM_CONFIG_UPDATE_NOTIFIER=false NPM_CONFIG_FETCH_RETRIES=0 PIP_DISABLE_PIP_VERSION_CHECK=1
# Node has roots of its own, so this stands for a root that the user had added before `run`.
export NODE_EXTRA_CA_CERTS=${NODE_EXTRA_CA_CERTS:-$R/root.pem}

# Succeeds if the command does, and its output holds the text.
says() {
    local output
    output=$("${@:2}") || { echo "$output"; return 1; }
    [[ $output == *"$1"* ]] || { echo "no '$1' in: $output" >&2; return 1; }
}

# A repository on the server, with one commit.
repository() {
    git init -q seed
    echo first >seed/file
    git -C seed add file
    git -C seed commit -qm first
    git clone -q --bare seed "$R/server/git/acme/widgets.git"
    rm -rf seed
}

git_login() {
    export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=credential.helper GH_TOKEN=$SECRET
    # shellcheck disable=SC2016
    export GIT_CONFIG_VALUE_0='!f() { echo username=x-access-token; echo password=$GH_TOKEN; }; f'
}

# Writes a package.json whose version is new.
npm_package() {
    echo "{\"name\": \"widgets\", \"version\": \"1.0.$ROUND\"}" >package.json
    echo "console.log('widgets $ROUND')" >index.js
}
