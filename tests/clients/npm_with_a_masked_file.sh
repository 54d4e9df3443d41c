# shellcheck shell=bash
# The login is where `npm login` leaves it, so a session reads its mask.
before() { login; }
login() { (umask 077 && echo "//registry.npmjs.org/:_authToken=$SECRET" >~/.npmrc); }

work() {
    says tester npm whoami
    npm_package
    npm publish --loglevel error
}
