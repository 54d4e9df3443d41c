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
# It cannot do without these, so `environment: { secrets: mask }` leaves them.
loginVariables:
  - { names: [ANTHROPIC_API_KEY], credential: anthropic }
  - { names: [OPENAI_API_KEY, CODEX_API_KEY], credential: openai }
  - names: [
      AI_GATEWAY_API_KEY, ANTHROPIC_OAUTH_TOKEN, ARCEEAI_API_KEY, AWS_BEARER_TOKEN_BEDROCK, AZURE_OPENAI_API_KEY,
      BASETEN_API_KEY, BYTEPLUS_API_KEY, CEREBRAS_API_KEY, CHUTES_API_KEY, CHUTES_OAUTH_TOKEN, CLAWROUTER_API_KEY,
      CLOUDFLARE_AI_GATEWAY_API_KEY, COHERE_API_KEY, COPILOT_GITHUB_TOKEN, DASHSCOPE_API_KEY, DEEPINFRA_API_KEY,
      DEEPSEEK_API_KEY, FEATHERLESS_API_KEY, FIREWORKS_API_KEY, GEMINI_API_KEY, GMI_API_KEY, GOOGLE_API_KEY,
      GOOGLE_CLOUD_API_KEY, GROQ_API_KEY, HF_TOKEN, HUGGINGFACE_HUB_TOKEN, KILOCODE_API_KEY, KIMICODE_API_KEY,
      KIMI_API_KEY, LITELLM_API_KEY, LLAMA_SERVER_API_KEY, LM_API_TOKEN, LONGCAT_API_KEY, MINIMAX_API_KEY,
      MINIMAX_CODING_API_KEY, MINIMAX_OAUTH_TOKEN, MISTRAL_API_KEY, MODELSTUDIO_API_KEY, MOONSHOT_API_KEY,
      NOVITA_API_KEY, NVIDIA_API_KEY, OLLAMA_API_KEY, OPENCODE_API_KEY, OPENCODE_ZEN_API_KEY, OPENROUTER_API_KEY,
      QIANFAN_API_KEY, QWEN_API_KEY, SGLANG_API_KEY, STEPFUN_API_KEY, SYNTHETIC_API_KEY, TOGETHER_API_KEY,
      VENICE_API_KEY, VLLM_API_KEY, VOLCANO_ENGINE_API_KEY, XAI_API_KEY, XIAOMI_API_KEY, ZAI_API_KEY, Z_AI_API_KEY,
    ]
  # Its gateway checks callers against the first two, and must not take a placeholder that anyone knows.
  - names: [OPENCLAW_GATEWAY_TOKEN, OPENCLAW_GATEWAY_PASSWORD, TELEGRAM_BOT_TOKEN, DISCORD_BOT_TOKEN, SLACK_BOT_TOKEN, SLACK_APP_TOKEN]
# Its settings can take any value from a variable.
loginSettings: { file: openclaw.json, regex: '\$\{(\w+)\}' }
# What it obeys, and may save for itself.
settings: ["$STATE/{openclaw.json,exec-approvals.json,hooks/**,extensions/**,cron/**}"]
hosts: ["api.anthropic.com:443", "api.openai.com:443", "generativelanguage.googleapis.com:443", "openrouter.ai:443"]
endpointVariables: [ANTHROPIC_BASE_URL, OPENAI_BASE_URL, HTTPS_PROXY, https_proxy]
# Its plugin lies in /etc/bailiff.
hookConfig: []
housekeeping:
  - '^git '
  - '^env node \S*npm root -g$'
  # Three shells take a snapshot of the user's set-up.
  - '^\w*sh -l -c printf .\\0.; env -0$'
  - '(?s)^\w*sh -\w* -c \{.{0,40}__OPENCLAW_SHELL_SNAPSHOT_CAPTURE__'
  - '^\w*sh (--\w+ )*-c \. .[^;&|]*/shell-snapshots/[^;&|]*. >/dev/null 2>&1$'
