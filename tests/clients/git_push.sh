# shellcheck shell=bash
before() { repository; }
login() { git_login; }

work() {
    git clone -q https://github.com/acme/widgets.git .
    # Past a megabyte, git sends a probe and then a chunked body.
    head -c 3000000 /dev/urandom >blob
    git add blob
    git commit -qm "round $ROUND"
    git push -q
    says "$(git rev-parse HEAD)" sh -c 'git -c http.version=HTTP/1.1 ls-remote origin main'
}
