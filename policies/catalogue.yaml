# Where products keep credentials, and which owner-only files hold none.
#
# source  says where the main place is known from; a page that is not the maker's is marked. The
#         places beside it, such as a snap's or a flatpak's, may not be in the source.
# masked  is text that the tool loads as it starts. A call gets its keys with placeholder values
#         on seccomp, and finds no file on lsm.
# absent  cannot be found by `open`. It suits a tool that stops at a denial or at a placeholder, but
#         not one that asks `stat` first.
# closed  is denied.
# except  takes what is public out of the product's other patterns.
# command starts an agent runtime that has no profile. As a session's command, it reads its own login.
# variables are those with which such a runtime logs in, beside model providers' keys. They are not masked.
products:
  # Keys

  - name: OpenSSH
    source: observed with OpenSSH 9.2
    closed: ["~/.ssh/**"]
    except:
      - "~/.ssh/**/"
      - "~/.ssh/**/{*.pub,*.conf,config}"
      - "~/.ssh/{known_hosts*,authorized_keys,authorized_keys2,allowed_signers,rc}"
      - "~/.ssh/{config.d,conf.d}/*"
  - name: GnuPG
    source: observed with GnuPG 2.2.40
    closed: ["~/.gnupg/{secring.gpg,private-keys-v1.d/*,openpgp-revocs.d/*}"]
    except: ["~/.gnupg/{private-keys-v1.d,openpgp-revocs.d}/"]
  # age has no place of its own for a key. This is the one that SOPS gives it.
  - name: age with SOPS
    source: https://github.com/getsops/sops/blob/15e36f97a864/age/keysource.go
    closed: ["~/.config/sops/age/keys.txt"]
  - name: Minisign
    source: https://github.com/jedisct1/minisign/blob/e369d9447d7d/src/manpage.md
    closed: ["~/.minisign/minisign.key"]
  # It keeps the key in the working directory, so only the home's is known here.
  - name: Cosign
    source: https://github.com/sigstore/cosign/blob/d6d86c224e58/README.md
    closed: ["~/cosign.key"]
  - name: mkcert
    source: https://github.com/FiloSottile/mkcert/blob/1c1dc4ed27ed/main.go
    closed: ["~/.local/share/mkcert/rootCA-key.pem"]
  - name: Java keytool
    source: observed with OpenJDK 17.0.15
    closed: ["~/.keystore"]
  # Every debug build is signed with debug.keystore, whose password is public.
  - name: Android
    source: https://github.com/codemagic-ci-cd/cli-tools/blob/master/docs/android-keystore/README.md # not the maker's
    closed: ["~/.android/{adbkey,*.keystore,*.jks}"]
    except: ["~/.android/debug.keystore"]

  # Browsers. One that a test starts with its own profile still files crash reports here.

  - name: Chrome and Chromium
    source: https://github.com/chromium/chromium/blob/4e6608071e40/docs/user_data_dir.md
    closed:
      - "~/.config/{chromium,google-chrome,google-chrome-beta,google-chrome-unstable}/**"
      - "~/snap/chromium/common/chromium/**"
      - "~/.var/app/{com.google.Chrome,org.chromium.Chromium}/config/**"
    except: ["~/.config/{chromium,google-chrome,google-chrome-beta,google-chrome-unstable}/{,Crash Reports/**}"]
  - name: Brave, Edge, Opera and Vivaldi
    source: https://github.com/borisbabic/browser_cookie3/blob/03895797e48d/browser_cookie3/__init__.py # not the makers'
    closed:
      - "~/.config/{BraveSoftware,microsoft-edge,microsoft-edge-beta,microsoft-edge-dev}/**"
      - "~/.config/{opera,opera-beta,opera-developer,vivaldi,vivaldi-snapshot}/**"
      - "~/snap/{brave,opera,vivaldi}/*/.config/**"
      - "~/.var/app/{com.brave.Browser,com.microsoft.Edge,com.opera.Opera,com.vivaldi.Vivaldi}/config/**"
    except: ["~/.config/microsoft-edge/{,Crash Reports/**}"]
  - name: Firefox and LibreWolf
    source: https://github.com/borisbabic/browser_cookie3/blob/03895797e48d/browser_cookie3/__init__.py # not the makers'
    closed:
      - "~/{.mozilla/firefox,.config/mozilla/firefox,.librewolf}/**"
      - "~/snap/{firefox/common/.mozilla,librewolf/common/.librewolf}/**"
      - "~/.var/app/org.mozilla.firefox/{.mozilla,config}/**"
    except: ["~/{.mozilla,.config/mozilla}/firefox/{,profiles.ini,installs.ini,Crash Reports/**,Pending Pings/**}"]

  # Mail and chat

  - name: Thunderbird
    source: https://github.com/netblue30/firejail/blob/19550fadd9ad/etc/inc/disable-programs.inc # not the maker's
    closed: ["~/{.thunderbird,snap/thunderbird/common,.var/app/org.mozilla.Thunderbird}/**"]
  - name: Evolution and Claws Mail
    source: https://github.com/netblue30/firejail/blob/19550fadd9ad/etc/inc/disable-programs.inc # not the makers'
    closed: ["~/{.config/evolution,.local/share/evolution,.cache/evolution,.claws-mail}/**"]
  - name: Signal and Slack
    source: https://github.com/netblue30/firejail/blob/19550fadd9ad/etc/inc/disable-programs.inc # not the makers'
    closed: ["~/.config/{Signal,Slack}/**"]
  - name: Mutt and NeoMutt
    source: neomutt(1) of NeoMutt 20220429
    absent: ["~/{.muttrc,.neomuttrc}", "~/{.mutt,.config/mutt,.config/neomutt}/{muttrc,neomuttrc}"]
  - name: msmtp
    source: https://github.com/marlam/msmtp/blob/933d35be8ab6/doc/msmtp.1
    absent: ["~/{.msmtprc,.config/msmtp/config}"]
  - name: mbsync
    source: mbsync(1) of isync 1.4.4
    closed: ["~/.mbsyncrc"]

  # Keyrings and password stores

  - name: GNOME Keyring
    source: https://github.com/GNOME/gnome-keyring/blob/81a9cc98263f/pkcs11/gkm/gkm-util.c
    closed: ["~/{.local/share,.gnome2}/keyrings/**"]
  - name: KWallet
    source: https://github.com/KDE/kwallet/blob/d966c135ad9c/src/runtime/kwalletbackend/kwalletbackend.cc
    closed: ["~/.local/share/kwalletd/**"]
  - name: pass
    source: pass(1) of pass 1.7.4
    closed: ["~/.password-store/**"]
  - name: gopass
    source: https://github.com/gopasspw/gopass/blob/f4f2d9a4bff8/docs/features.md
    closed: ["~/.local/share/gopass/stores/**"]
  - name: Bitwarden
    source: https://bitwarden.com/help/article/where-is-data-stored-computer/
    closed: ["~/.config/{Bitwarden,Bitwarden CLI}/**", "~/snap/bitwarden/*/.config/**"]
  - name: 1Password and KeePassXC
    source: https://github.com/netblue30/firejail/blob/19550fadd9ad/etc/inc/disable-programs.inc # not the makers'
    closed: ["~/.config/{1Password,keepassxc}/**"]

  # Wallets

  - name: Bitcoin Core
    source: https://github.com/bitcoin/bitcoin/blob/016c68cf6b89/doc/files.md
    closed: ["~/.bitcoin/{wallets/**,wallet.dat,*/wallet.dat,.cookie}"]
    except: ["~/.bitcoin/regtest/wallet.dat"]
  - name: Electrum
    source: https://github.com/spesmilo/electrum/blob/923578010e56/electrum/util.py
    closed: ["~/.electrum/**"]
  - name: Geth and Monero
    source: https://github.com/netblue30/firejail/blob/19550fadd9ad/etc/inc/disable-programs.inc # not the makers'
    closed: ["~/{.ethereum/keystore,Monero/wallets}/**"]
  - name: Foundry
    source: https://github.com/foundry-rs/book/blob/06eff05a7cde/src/pages/config/reference/overview.mdx
    closed: ["~/.foundry/keystores/**"]
  - name: Solana
    source: https://github.com/solana-labs/solana-program-library/blob/264ca72de06b/docs/src/token.mdx
    closed: ["~/.config/solana/id.json"]

  # Clouds and clusters

  - name: AWS
    source: observed with awscli 1.46.2
    masked: ["~/.aws/credentials"]
    absent: ["~/.aws/{sso,cli,login}/cache/*"]
  - name: Google Cloud
    source: observed with Google Cloud SDK 528.0.0
    masked: ["~/.config/gcloud/application_default_credentials.json"]
    closed: ["~/.config/gcloud/{credentials.db*,access_tokens.db*,legacy_credentials/**}"]
  - name: Azure
    source: https://github.com/Azure/azure-cli/issues/23911
    absent:
      - "~/.azure/{msal_token_cache.json,msal_token_cache.bin,service_principal_entries.json,accessTokens.json}"
      - "~/.IdentityService/msal.cache"
  - name: Oracle Cloud
    source: https://github.com/oracle/oci-cli/blob/02d1a3d40b08/src/oci_cli/cli_session.py
    closed: ["~/.oci/{*.pem,sessions/**}"]
  - name: DigitalOcean
    source: https://github.com/digitalocean/doctl/blob/168188d3e016/README.md
    masked: ["~/.config/doctl/config.yaml"]
  - name: Fly.io
    source: https://github.com/superfly/flyctl/blob/ad0172face30/flyctl/flyctl.go
    masked: ["~/.fly/config.yml"]
  - name: Stripe
    source: https://github.com/stripe/stripe-cli/blob/f5f390bc3729/pkg/cmd/root.go
    masked: ["~/.config/stripe/config.toml"]
  - name: Terraform
    source: https://developer.hashicorp.com/terraform/cli/commands/login
    masked: ["~/.terraform.d/credentials.tfrc.json"]
    absent: ["~/.terraformrc"]
  - name: Pulumi
    source: https://github.com/pulumi/pulumi/blob/1b5949891b3c/sdk/go/common/workspace/creds.go
    masked: ["~/.pulumi/credentials.json"]
  # A placeholder is no certificate, and kubectl would stop at it. Login plugins keep tokens in
  # cache/, so only kubectl's own caches are open.
  - name: Kubernetes
    source: observed with kubectl 1.20.2
    absent: ["~/.kube/**"]
    except: ["~/.kube/{,kuberc,cache/,cache/discovery/**,cache/http/**,http-cache/**}"]
  - name: Helm
    source: https://github.com/helm/helm-www/blob/227f41447a68/docs/helm/helm.md
    masked: ["~/.config/helm/repositories.yaml"]
    absent: ["~/.config/helm/registry/config.json"]

  # Registries and forges

  # It decodes each login as it starts, and would complain of a placeholder.
  - name: Docker
    source: observed with Docker 20.10.24
    absent: ["~/.docker/config.json"]
  - name: Podman, Buildah and Skopeo
    source: https://github.com/containers/image/blob/df7e80d2d198/docs/containers-auth.json.5.md
    absent: ["~/{.config/containers/auth.json,.dockercfg}", "/run/user/*/containers/auth.json"]
  - name: GitHub CLI
    source: observed with gh 2.23.0
    masked: ["~/.config/gh/hosts.yml"]
  - name: Git's credential store
    source: git-credential-store(1) of Git 2.39.5
    absent: ["~/{.git-credentials,.config/git/credentials}"]
  - name: npm
    source: observed with npm 11.19.1
    masked: ["~/.npmrc"]
  - name: Cargo
    source: https://github.com/rust-lang/cargo/blob/af373f761aa4/doc/book/src/reference/config.md
    masked: ["~/.cargo/{credentials,credentials.toml}"]
  # It stops if it can see the file and not open it, which is what `absent` means on seccomp.
  - name: Maven
    source: https://github.com/apache/maven-site/blob/edb18cd60035/content/markdown/guides/mini/guide-encryption.md
    masked: ["~/.m2/{settings.xml,settings-security.xml}"]
  - name: Gradle
    source: https://github.com/blackducksoftware/binary-access-configuration/blob/master/artifactory-credentials.gradle # not the maker's
    masked: ["~/.gradle/gradle.properties"]
  - name: RubyGems
    source: https://github.com/rubygems/guides/blob/a5b54b553118/api-key-scopes.md
    masked: ["~/{.gem,.local/share/gem}/credentials"]
  - name: Composer
    source: https://github.com/composer/composer/blob/eba7baa59eb1/doc/articles/authentication-for-private-packages.md
    masked: ["~/{.composer,.config/composer}/auth.json"]
  - name: Kaggle
    source: https://github.com/Kaggle/kaggle-api/blob/1744cda19d35/docs/README.md
    masked: ["~/{.kaggle,.config/kaggle}/kaggle.json"]
    absent: ["~/.kaggle/access_token"]

  # Database clients

  - name: PostgreSQL
    source: observed with libpq 15
    absent: ["~/{.pgpass,.pg_service.conf,.postgresql/postgresql.key}"]
  - name: MySQL and MariaDB
    source: https://github.com/dbcli/mycli/blob/8feb70a05f5d/mycli/client.py # not the makers'
    absent: ["~/{.my.cnf,.mylogin.cnf}"]

  # Other tools

  - name: Backblaze B2
    source: observed with b2 5.0.2
    absent: ["~/{.config/b2/account_info*,.b2_account_info*}"]
  - name: Conan
    source: observed with conan 2.34.0
    closed: ["~/.conan2/.conan.db*"]
  - name: Contentful
    source: observed with contentful-cli 3.9.12
    masked: ["~/.contentfulrc.json"]
  - name: Databricks
    source: observed with databricks-cli 0.18.0
    masked: ["~/.databrickscfg"]
  - name: GitGuardian
    source: observed with ggshield 1.56.1
    masked: ["~/.config/ggshield/auth_config.yaml"]
  - name: Hetzner Cloud
    source: observed with hcloud 1.30.3
    masked: ["~/.config/hcloud/cli.toml"]
  - name: HTTPie
    source: observed with httpie 3.2.4
    closed: ["~/.config/httpie/sessions/**"]
  - name: Python keyring
    source: observed with keyrings.alt 5.0.2
    closed: ["~/.local/share/python_keyring/*.cfg"]
  - name: LLM
    source: observed with llm 0.36
    masked: ["~/.config/io.datasette.llm/keys.json"]
  - name: Modal
    source: observed with modal 1.6.4
    masked: ["~/.modal.toml"]
  # It stops at a placeholder for the class of its credential store.
  - name: Open Build Service
    source: observed with osc 1.28.0
    absent: ["~/.config/osc/oscrc"]
  - name: PDM
    source: observed with pdm 2.29.4
    masked: ["~/.config/pdm/config.toml"]
  - name: Poetry
    source: observed with poetry 2.5.1
    masked: ["~/.config/pypoetry/auth.toml"]
  - name: Rclone
    source: observed with rclone 1.60.1
    masked: ["~/.config/rclone/rclone.conf"]
  # It checks the type of each of its many settings.
  - name: S3cmd
    source: observed with s3cmd 2.4.0
    absent: ["~/.s3cfg"]
  - name: Sentry
    source: observed with @sentry/cli 3.8.0
    masked: ["~/.sentryclirc"]
  - name: Shodan
    source: observed with shodan 1.31.0
    closed: ["~/.config/shodan/api_key"]
  - name: toot
    source: observed with toot 0.52.1
    masked: ["~/.config/toot/config.json"]
  - name: uv
    source: observed with uv 0.13.8
    absent: ["~/.local/share/uv/credentials/credentials.toml"]
  - name: VS Code Marketplace
    source: observed with @vscode/vsce 3.6.0
    masked: ["~/.vsce"]
  - name: Wrangler
    source: observed with wrangler 3.114.14
    absent: ["~/.config/.wrangler/config/*.toml"]
  # A placeholder for nodeLinker would name no linker.
  - name: Yarn
    source: observed with Yarn 4.18.1
    absent: ["~/.yarnrc.yml"]

  # Agent runtimes

  - name: Claude Code
    source: the profile runtimes/claude.yaml
    closed: ["~/.claude/.credentials.json"]
  - name: Codex
    source: the profile runtimes/codex.yaml
    closed: ["~/.codex/{auth.json,.credentials.json}"]
  - name: Gemini CLI
    source: the profile runtimes/gemini.yaml
    closed: ["~/.gemini/{oauth_creds.json,gemini-credentials.json,mcp-oauth-tokens.json}"]
  - name: OpenClaw
    source: the profile runtimes/openclaw.yaml
    closed:
      - "~/.openclaw/{openclaw.json*,credentials/**}"
      - "~/.openclaw/agents/*/agent/{openclaw-agent.sqlite*,auth-profiles.json}"
  - name: opencode
    command: opencode
    source: https://github.com/anomalyco/opencode/issues/5238
    masked: ["~/.local/share/opencode/{auth.json,mcp-auth.json}"]
  - name: GitHub Copilot
    command: copilot
    variables: [COPILOT_GITHUB_TOKEN, GH_TOKEN, GITHUB_TOKEN]
    source: https://github.com/github/docs/blob/0357347d7392/content/copilot/how-tos/copilot-cli/set-up-copilot-cli/authenticate-copilot-cli.md
    masked: ["~/.copilot/config.json", "~/.config/github-copilot/{apps.json,hosts.json}"]
  - name: Cursor
    command: cursor-agent
    variables: [CURSOR_API_KEY]
    source: https://github.com/steipete/CodexBar/blob/27c7f334e3c4/docs/cursor.md # not the maker's
    masked: ["~/.config/cursor/auth.json"]
    closed: ["~/.config/Cursor/User/globalStorage/state.vscdb*"]
  - name: Aider
    command: aider
    source: https://github.com/Aider-AI/aider/blob/5dc9490bb35f/aider/main.py
    masked: ["~/{.aider/oauth-keys.env,.aider.conf.yml}"]
  - name: Goose
    command: goose
    source: https://block.github.io/goose/docs/guides/config-files
    masked: ["~/.config/goose/secrets.yaml"]
  - name: Amp
    command: amp
    variables: [AMP_API_KEY]
    source: https://jackin.tailrocks.com/guides/authentication/agents/amp/ # not the maker's
    masked: ["~/.local/share/amp/secrets.json"]
  - name: Qwen Code
    command: qwen
    source: https://github.com/QwenLM/qwen-code/blob/013e660f5799/packages/core/src/config/storage.ts
    masked: ["~/.qwen/{oauth_creds.json,mcp-oauth-tokens.json}"]
  - name: Continue
    command: cn
    variables: [CONTINUE_API_KEY]
    source: https://docs.continue.dev/model-setup/configuration
    masked: ["~/.continue/{.env,auth.json,config.yaml,config.json}"]
  # Its library would send a placeholder as a token, where a public model needs none.
  - name: Hugging Face
    source: https://github.com/huggingface/huggingface_hub/blob/ee0a4510f4bc/src/huggingface_hub/constants.py
    absent: ["~/.cache/huggingface/{token,stored_tokens}"]

# Some of these are always owner-only, and the rest are under `umask 077`. ~/.cache is not here as
# a whole, because tools keep tokens in it. Histories are not either: people type secrets.
notSecret:
  - name: OpenSSH
    paths:
      - "~/.ssh/**/{*.pub,*.conf,config}"
      - "~/.ssh/{known_hosts*,authorized_keys,authorized_keys2,allowed_signers,rc}"
      - "~/.ssh/{config.d,conf.d}/*"
  - name: GnuPG
    paths:
      - "~/.gnupg/{pubring.*,trustdb.gpg*,tofu.db*,trustlist.txt,sshcontrol,random_seed,*.conf,*.lock,.#lk*}"
      - "~/.gnupg/{public-keys.d,crls.d}/**"
  - name: Shells
    paths:
      - "~/.{profile,bashrc,bash_profile,bash_login,bash_logout,bash_aliases,bash_completion,inputrc,dircolors}"
      - "~/.{zshenv,zprofile,zshrc,zlogin,zlogout,zcompdump*,p10k.zsh,fzf.bash,fzf.zsh,tmux.conf}"
      - "~/.{oh-my-zsh,fzf,terminfo}/**"
      - "~/.config/{fish/conf.d,fish/functions,fish/completions,tmux,direnv}/**"
      - "~/.config/{fish/config.fish,starship.toml}"
      - "~/.local/share/{bash-completion,direnv}/**"
  - name: Version control
    paths:
      - "~/.{gitconfig*,gitignore*,gitattributes,gitmessage*,hgrc}"
      - "~/.config/git/{config*,ignore,attributes,allowed_signers,hooks/**}"
      - "~/.config/{gh/config.yml,jj/**}"
      - "~/.local/{share,state}/gh/**"
      - "~/.cache/{gh,pre-commit}/**"
  - name: Programs in the home
    paths:
      - "~/.local/{bin,lib,include,share/man}/**"
      - "~/.{asdf,linuxbrew,nix-profile,ccache,cmake}/**"
      - "~/{.local/share,.local/state,.cache}/mise/**"
      - "~/{.tool-versions,.config/mise/config.toml}"
      - "~/.cache/{ccache,sccache,bazel,bazelisk,zig,nix,clangd}/**"
  - name: Node.js
    paths:
      - "~/.npm/{_cacache,_npx,_prebuilds}/**"
      - "~/.npm/_update-notifier-last-checked"
      - "~/.{nvm,fnm,volta,nodenv,npm-global,node-gyp,pnpm-store,yarn,bun,deno/bin}/**"
      - "~/.local/{share/pnpm,share/fnm,state/pnpm}/**"
      - "~/.cache/{node,node-gyp,yarn,pnpm,deno,typescript,prisma,electron,ms-playwright,puppeteer,Cypress}/**"
      - "~/.config/configstore/update-notifier-*"
  - name: Python
    paths:
      - "~/.{pyenv,virtualenvs,venv,venvs,rye,pixi/bin,pixi/envs}/**"
      - "~/.local/{pipx,share/pipx,share/virtualenv,share/virtualenvs,share/hatch,share/pdm,share/pypoetry}/**"
      - "~/.local/share/{uv/python,uv/tools,jupyter/kernels}/**"
      - "~/.cache/{pip,pip-tools,pipenv,uv,pypoetry,pdm,hatch,virtualenv,black,pylint,jedi,matplotlib}/**"
      - "~/.config/{pypoetry/config.toml,matplotlib/**}"
  - name: conda
    paths:
      - "~/.{conda,mamba,micromamba,local/share/mamba}/{envs,pkgs}/**"
      - "~/.conda/environments.txt"
      - "~/.cache/{conda,mamba,rattler}/**"
  - name: Models and data sets
    paths: ["~/.cache/{torch,huggingface/hub,huggingface/datasets,huggingface/xet}/**"]
  - name: Rust
    paths:
      - "~/.{rustup,cargo/bin,cargo/registry,cargo/git}/**"
      - "~/.cargo/{config,config.toml,env,.crates.toml,.crates2.json,.global-cache*,.package-cache*}"
  - name: Go
    paths: ["~/{.cache/go-build,.cache/gopls,.cache/golangci-lint,.config/go}/**"]
  - name: JVM
    paths:
      - "~/.{sdkman,jdks,konan,openjfx,m2/repository,m2/wrapper,ivy2/cache,ivy2/local,sbt/boot,cache/coursier}/**"
      - "~/.gradle/{caches,wrapper,jdks,daemon,native,workers,notifications,.tmp}/**"
      - "~/.m2/toolchains.xml"
      - "~/.android/{debug.keystore,cache/**,avd/**}"
  - name: Other languages
    paths:
      - "~/.{rbenv,rvm,gem/ruby,gem/specs,bundle/cache,local/share/gem/ruby,cache/composer}/**"
      - "~/.{nuget/packages,dotnet/sdk,dotnet/tools,local/share/NuGet,pub-cache/hosted,pub-cache/git}/**"
      - "~/.{ghcup,cabal/packages,cabal/store,stack/programs,stack/snapshots,opam,mix/archives,hex/packages}/**"
  - name: Cloud settings
    paths:
      - "~/.aws/{config,cli/alias}"
      - "~/.config/gcloud/{active_config,config_sentinel,gce,default_configs.db,.last_*,configurations/*}"
      - "~/.azure/{config,azureProfile.json,clouds.config}"
      - "~/.kube/{kuberc,cache/discovery/**,cache/http/**,http-cache/**}"
      - "~/.docker/{cli-plugins,buildx,contexts/meta}/**"
      - "~/.{terraform.d/plugins,terraform.d/plugin-cache,pulumi/plugins,cache/helm}/**"
  - name: Editors
    paths:
      - "~/.{editorconfig,vimrc,nanorc,emacs,selected_editor}"
      - "~/.{config/nvim,local/share/nvim/site,local/share/nvim/lazy,local/share/nvim/mason}/**"
      - "~/.{vscode,vscode-server,cursor}/extensions/**"
  # A call sources its runtime's snapshot of the shell, and runs the scripts of its skills.
  - name: Agent runtimes
    paths:
      - "~/.claude/{CLAUDE.md,keybindings.json}"
      - "~/.claude/{shell-snapshots,skills,commands,agents,plugins,hooks,plans}/**"
      - "~/.codex/{AGENTS.md,shell_snapshots/**,skills/**,prompts/**,rules/**}"
      - "~/.gemini/{GEMINI.md,commands/**,skills/**}"
      - "~/.{agents/skills,openclaw/skills,openclaw/workspace}/**"
  - name: Desktop
    paths:
      - "~/.{Xauthority,ICEauthority,Xresources}"
      - "~/.{fonts,fontconfig,icons,themes,config/fontconfig,config/gtk-3.0,config/gtk-4.0}/**"
      - "~/.config/{user-dirs.dirs,user-dirs.locale,mimeapps.list,dconf/user,pulse/cookie}"
      - "~/.local/share/{fonts,icons,mime,applications}/**"
      - "~/.cache/{fontconfig,dconf,mesa_shader_cache,mesa_shader_cache_db,nvidia,gstreamer-1.0}/**"
  - name: Browsers that tests start
    paths:
      - "~/.config/{chromium,google-chrome,google-chrome-beta,google-chrome-unstable}/Crash Reports/**"
      - "~/.config/{google-chrome-for-testing,microsoft-edge}/Crash Reports/**"
      - "~/.{config,cache}/{chromium-headless,google-chrome-headless,google-chrome-for-testing-headless}/**"
      # Trusted certificates. The private keys beside them are in key4.db.
      - "~/{.pki,.local/share/pki}/nssdb/{cert9.db,pkcs11.txt}"
