# The settings of bailiff's service; the rules are in policy.yaml beside this file.
# Every key: /usr/share/doc/bailiff/docs/settings.md
# After a change: systemctl reload bailiff
version: 1

# Govern these however they are started. It needs the lsm back end: see `bailiff doctor`.
#enrol:
#  - program: claude
#  - unit: openclaw-gateway.service

# Serve metrics to Prometheus.
#metrics:
#  listen: 127.0.0.1:9464

# Announce approval requests and alerts.
#webhook:
#  url: https://chat.example.com/hooks/bailiff
#  secretFile: /etc/bailiff/webhook.key

# Let agents use a token that they cannot read. See credentials.md beside settings.md.
#credentials:
#  github-fetch: { file: /etc/bailiff/github.token, users: ["@developers"] }

# How much of what sessions change is kept for `bailiff undo`, for each user.
#changes:
#  quota: 5GB
#  maxAge: 7d

#audit:
#  level: standard

# A change to any of the following needs: systemctl restart bailiff

# Keep `bailiff console` on one port, for a tunnel or a proxy.
#console:
#  port: 780

# Copy every record to the journal.
#stream:
#  journald: true

# Records are kept for ever unless this says otherwise. Months are `mo`; `m` is minutes.
#retention:
#  records: 400d
#  content: 30d

#tpm:
#  mode: auto
