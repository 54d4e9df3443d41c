# Gemini CLI.
name: gemini
commands: [gemini, gemini.js]
# It starts itself again in a second Node.js.
programs: ["**/node"]
stateVariable: GEMINI_CLI_HOME
stateDirectory: "~"
state: [$STATE/.gemini/**]
temporary: [gemini-**]
login:
  - $STATE/.gemini/oauth_creds.json
  - $STATE/.gemini/gemini-credentials.json
  - $STATE/.gemini/mcp-oauth-tokens.json
  - $STATE/.gemini/.env
# It cannot do without these, so `environment: { secrets: mask }` leaves them.
loginVariables:
  - names: [GEMINI_API_KEY, GOOGLE_API_KEY, GOOGLE_CLOUD_ACCESS_TOKEN, GEMINI_CLI_CUSTOM_HEADERS]
  # For the editor that it was started from.
  - names: [GEMINI_CLI_IDE_AUTH_TOKEN]
# What it obeys, and may save for itself.
settings:
  - $STATE/.gemini/{settings.json,trustedFolders.json,hooks/**,extensions/**,policies/**}
  - "**/.gemini/settings.json"
hosts:
  - generativelanguage.googleapis.com:443
  - cloudcode-pa.googleapis.com:443
  # Vertex AI: everywhere, in one region, and in several.
  - aiplatform.googleapis.com:443
  - "*-aiplatform.googleapis.com:443"
  - aiplatform.us.rep.googleapis.com:443
  - aiplatform.eu.rep.googleapis.com:443
  - oauth2.googleapis.com:443
  - www.googleapis.com:443
endpointVariables: [GOOGLE_GEMINI_BASE_URL, GOOGLE_VERTEX_BASE_URL, CODE_ASSIST_ENDPOINT, HTTPS_PROXY, https_proxy]
hookConfig: [/etc/gemini-cli, /etc/gemini-cli/**]
housekeeping:
  # Its search tool runs the first of these that it finds.
  - '^(git|rg|grep) '
  - '^\w*sh -c command -v \w+$'
