# Ready-made credentials. A definition names one as its `preset`, adds a source, and may replace any key.

github:
  hosts: [github.com, api.github.com, uploads.github.com]
  variable: [GH_TOKEN, GITHUB_TOKEN]
  tools: [git]

# Clone, fetch and read, but no push and no change. GraphQL is left out, since one request can do either.
github-fetch:
  hosts: [github.com, api.github.com]
  variable: [GH_TOKEN, GITHUB_TOKEN]
  tools: [git]
  requests:
    - GET /**
    - POST /*/*/git-upload-pack
  deny:
    - "* /**/git-receive-pack"
    - "* /**/info/refs?service=git-receive-pack"

npm:
  hosts: [registry.npmjs.org]
  variable: [NPM_TOKEN, NODE_AUTH_TOKEN]
  tools: [npm]
  # The answer to one of these holds a new token, which would not be replaced.
  deny:
    - POST /-/npm/v1/tokens/**
    - PUT /-/user/**

pypi:
  hosts: [upload.pypi.org]
  variable: [TWINE_PASSWORD, UV_PUBLISH_TOKEN, POETRY_PYPI_TOKEN_PYPI]

anthropic:
  hosts: [api.anthropic.com]
  variable: ANTHROPIC_API_KEY
  header: x-api-key
  scope: runtime

openai:
  hosts: [api.openai.com]
  variable: [OPENAI_API_KEY, CODEX_API_KEY]
  scope: runtime
