# shellcheck shell=bash
before() { repository; }
login() { git_login; }

work() {
    git clone -q https://github.com/acme/widgets.git .
    git -c protocol.version=0 fetch -q
    says first cat file
}
