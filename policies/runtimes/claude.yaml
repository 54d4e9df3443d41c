# Claude Code.
name: claude
commands: [claude, claude.exe, claude-code]
programs: ["**/claude", "**/claude.exe", "**/claude/versions/*"]
stateVariable: CLAUDE_CONFIG_DIR
stateDirectory: ~/.claude
state:
  - $STATE/**
  - ~/.claude.json**
  - ~/.config/anthropic/**
  - ~/.cache/claude**
  - ~/.local/state/claude/**
  - ~/.local/share/claude/**
# More state, in /tmp and in $TMPDIR.
temporary: [claude-**, cc-socks/**]
login: [$STATE/.credentials.json]
# It cannot do without these, so `environment: { secrets: mask }` leaves them.
loginVariables:
  - { names: [ANTHROPIC_API_KEY], credential: anthropic }
  - names:
      - ANTHROPIC_AUTH_TOKEN
      - ANTHROPIC_AWS_API_KEY
      - ANTHROPIC_CUSTOM_HEADERS
      - ANTHROPIC_FOUNDRY_API_KEY
      - ANTHROPIC_FOUNDRY_AUTH_TOKEN
      - ANTHROPIC_IDENTITY_TOKEN
      - AWS_BEARER_TOKEN_BEDROCK
      - CLAUDE_CODE_CLIENT_KEY_PASSPHRASE
      - CLAUDE_CODE_OAUTH_REFRESH_TOKEN
      - CLAUDE_CODE_OAUTH_TOKEN
  - names: [AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN, AWS_CONTAINER_AUTHORIZATION_TOKEN]
    with: [CLAUDE_CODE_USE_BEDROCK, CLAUDE_CODE_USE_ANTHROPIC_AWS, CLAUDE_CODE_USE_MANTLE]
  - names: [AZURE_CLIENT_SECRET, AZURE_CLIENT_CERTIFICATE_PASSWORD]
    with: [CLAUDE_CODE_USE_FOUNDRY]
# What it obeys, and may save for itself.
settings:
  - ~/.claude.json
  - $STATE/{.claude.json,settings.json,settings.local.json,hooks/**,plugins/**}
  - "**/.claude/{settings.json,settings.local.json}"
hosts: ["api.anthropic.com:443", "console.anthropic.com:443", "platform.claude.com:443"]
endpointVariables:
  - ANTHROPIC_BASE_URL
  - ANTHROPIC_BEDROCK_BASE_URL
  - ANTHROPIC_FOUNDRY_BASE_URL
  - ANTHROPIC_VERTEX_BASE_URL
  - HTTPS_PROXY
  - https_proxy
hookConfig: [/etc/claude-code, /etc/claude-code/**]
# What it runs for itself: each a regex over a program's file name and its arguments.
housekeeping:
  - '^(git|rg) '
  # It tries whether it can reach its plug-ins' forge over SSH.
  - '^ssh (-\S+ (\S+=\S+ )?)*git@github\.com$'
  # Two shells take a snapshot of the user's set-up.
  - '(?s)^\w*sh -c \{ .eval. .* && env$'
  - '^\w*sh -c -l \s*\\builtin echo .--- claude-code-snapshot-started'
