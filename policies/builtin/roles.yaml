# What an agent's role closes. From `trusted` up, nothing.
rules:
  - id: role-observer-tools
    restrict: true
    decision: deny
    at: hook
    reason: An observer only reads. An operator can promote it with `bailiff trust set`.
    match: { roles: [observer], categories: [file_write, command, delegation, mcp, unknown] }

  - id: role-observer-changes
    restrict: true
    decision: deny
    at: kernel
    reason: An observer only reads. An operator can promote it with `bailiff trust set`.
    match:
      roles: [observer]
      categories: [file_write]
      exceptPaths:
        - "/dev/{null,zero,full,tty,ptmx,pts/*}"
        - "/(anonymous)/**"
        - "/proc/*/{coredump_filter,oom_score_adj,task/*/comm}"
        - $AGENT_STATE

  - id: role-observer-state
    restrict: true
    decision: deny
    at: kernel
    reason: For an observer, only the runtime changes its own state.
    match: { roles: [observer], categories: [file_write], paths: [$AGENT_STATE], by: call }

  - id: role-contributor
    restrict: true
    decision: ask
    reason: A contributor needs a person's approval for more than reading.
    match: { roles: [contributor], categories: [file_write, command, delegation, mcp, unknown] }
