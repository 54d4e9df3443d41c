# shellcheck shell=bash
before() {
    # Where the machine has a global npmrc, npm has no placeholder below `sh`, as the manual says.
    : >"$R/empty"
    for global in "$(npm config get globalconfig)" /usr/local/etc/npmrc; do
        [ ! -e "$global" ] || mount --bind "$R/empty" "$global"
    done
    # As on many a firm's machines. npm then ignores NODE_EXTRA_CA_CERTS.
    echo cafile=/etc/ssl/certs/ca-certificates.crt >~/.npmrc
}

login() {
    export NPM_CONFIG_USERCONFIG=$PWD/../npmrc NPM_TOKEN=$SECRET
    # shellcheck disable=SC2016
    echo '//registry.npmjs.org/:_authToken=${NPM_TOKEN}' >"$NPM_CONFIG_USERCONFIG"
}

work() {
    npm_package
    npm publish --loglevel error
    mkdir user
    cd user || return
    echo '{}' >package.json
    # As a Makefile or a package's script would run it.
    sh -c "npm install --no-audit --no-fund --prefer-online widgets@1.0.$ROUND"
    says "widgets $ROUND" node -e 'require("widgets")'
}
