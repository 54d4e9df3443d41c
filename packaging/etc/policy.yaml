# The host's policy. It binds only sessions: what `bailiff run` starts, and what bailiff.yaml enrols.
# The language: /usr/share/doc/bailiff/docs/policy.md
# After a change: systemctl reload bailiff

# `bailiff policy presets` lists the others.
preset: safety

# `bailiff run` gives a command placeholders in place of the variables that look secret.
# To let one through, name it in `keep`. See /usr/share/doc/bailiff/docs/secrets.md
environment:
  secrets: mask
  keep: []

#rules:
#  - id: payroll
#    decision: deny
#    reason: Agents have no business with the payroll.
#    match: { paths: ["/srv/payroll/**"] }
#  - id: pushes
#    decision: ask
#    match: { commands: [git push] }
