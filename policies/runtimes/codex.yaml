# Codex CLI.
name: codex
commands: [codex, codex.js]
# Its sandbox is bubblewrap, inside which it runs itself again.
programs: ["**/codex", "**/codex-*-linux-*", "**/codex-code-mode-host", "**/bwrap"]
stateVariable: CODEX_HOME
stateDirectory: ~/.codex
state: [$STATE/**, ~/.cache/codex**]
temporary: [codex**]
login: [$STATE/auth.json, $STATE/.credentials.json, $STATE/.env]
# It cannot do without these, so `environment: { secrets: mask }` leaves them.
loginVariables:
  - { names: [OPENAI_API_KEY, CODEX_API_KEY], credential: openai }
  - names: [CODEX_ACCESS_TOKEN, OPENAI_IDENTITY_TOKEN, AZURE_OPENAI_API_KEY, AWS_BEARER_TOKEN_BEDROCK]
# Any other provider's settings name its variable.
loginSettings: { file: config.toml, options: [-c, --config], regex: '\benv_key\s*=\s*["'']?(\w+)' }
# What it obeys, and may save for itself.
settings: ["$STATE/{config.toml,*.config.toml,hooks.json,hooks/**,rules/**,plugins/**}"]
hosts: ["api.openai.com:443", "chatgpt.com:443", "auth.openai.com:443"]
endpointVariables: [OPENAI_BASE_URL, HTTPS_PROXY, https_proxy]
hookConfig: [/etc/codex, /etc/codex/**]
housekeeping:
  - '^(git|getconf|true) '
  - '^\w*sh -c set -e; \. "[^"]*/shell_snapshots/[^"]*"$'
  - '^\S+ (-\S+ )?/usr/bin/lsb_release '
  - '(?s)^\w*sh -lc .{0,400}echo .# Snapshot file'
