# OpenClaw.
name: openclaw
commands: [openclaw, openclaw.mjs]
# Its workers, and the helpers that start each command.
programs: ["**/node"]
stateVariable: OPENCLAW_STATE_DIR
stateDirectory: ~/.openclaw
state: [$STATE/**, ~/.cache/openclaw/**]
temporary: [openclaw**, node-compile-cache/**]
login:
  - $STATE/openclaw.json*
  - $STATE/.env
  - $STATE/credentials/**
  - $STATE/agents/*/agent/openclaw-agent.sqlite*
  - $STATE/agents/*/agent/auth-profiles.json
hosts: ["api.anthropic.com:443", "api.openai.com:443", "generativelanguage.googleapis.com:443", "openrouter.ai:443"]
endpointVariables: [ANTHROPIC_BASE_URL, OPENAI_BASE_URL, HTTPS_PROXY, https_proxy]
# Its plugin lies in /etc/bailiff.
hookConfig: []
housekeeping:
  - '^git '
  - '^env node \S*npm root -g$'
