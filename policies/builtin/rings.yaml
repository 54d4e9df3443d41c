# What each ring closes. Ring 3 has the restrictions of ring 2 as well.
rules:
  - id: ring-1-commands
    restrict: true
    decision: ask
    at: hook
    reason: In ring 1 a command needs a person's approval.
    match: { rings: [1], categories: [command] }

  - id: ring-1-programs
    restrict: true
    decision: ask
    at: kernel
    reason: In ring 1 a program starts only in a tool call that a person has approved.
    match:
      rings: [1]
      effects: [exec]
      # A runtime starts its hook, and an approved command, through a shell.
      exceptPrograms: [$BAILIFF_PROGRAM, "/bin/{sh,bash,zsh}"]

  - id: ring-2-tools
    restrict: true
    decision: deny
    at: hook
    reason: In ring 2 an agent works on files only. Leave this step to the user.
    match: { rings: [2], categories: [command, network, delegation, mcp, unknown] }

  - id: ring-3-tools
    restrict: true
    decision: deny
    at: hook
    reason: In ring 3 an agent only reads. Leave this step to the user.
    match: { rings: [3], categories: [file_write, command, network, delegation, mcp, unknown] }

  - id: ring-2-programs
    restrict: true
    decision: deny
    at: kernel
    reason: In rings 2 and 3 no program starts. Leave this step to the user.
    match:
      rings: [2, 3]
      effects: [exec]
      # A runtime starts its hook through a shell.
      exceptPrograms: [$BAILIFF_PROGRAM, "/bin/{sh,bash,zsh}"]

  - id: ring-2-network
    restrict: true
    decision: deny
    at: kernel
    reason: Rings 2 and 3 have no network. Leave this step to the user.
    match: { rings: [2, 3], hosts: ["*"], by: call }

  - id: ring-2-runtime-network
    restrict: true
    decision: deny
    reason: In rings 2 and 3 the runtime reaches only its model. Leave this step to the user.
    match: { rings: [2, 3], hosts: ["*"], exceptHosts: [$AGENT_HOSTS], by: runtime }

  # The C library tries these first, and does without.
  - id: ring-2-lookups
    restrict: true
    decision: deny
    hide: true
    reason: Rings 2 and 3 have no network.
    match:
      rings: [2, 3]
      sockets: ["/{run,var/run}/nscd/socket", "/run/systemd/{resolve,userdb}/*"]

  - id: ring-2-sockets
    restrict: true
    decision: deny
    reason: Rings 2 and 3 have no network, and a local socket can lead to one.
    match: { rings: [2, 3], sockets: ["**"], exceptPaths: [$BAILIFF_CONFIG] }

  - id: ring-3-changes
    restrict: true
    decision: deny
    at: kernel
    reason: In ring 3 an agent only reads. Leave this change to the user.
    match:
      rings: [3]
      categories: [file_write]
      exceptPaths:
        - "/dev/{null,zero,full,tty,ptmx,pts/*}"
        - "/(anonymous)/**"
        - "/proc/*/{coredump_filter,oom_score_adj,task/*/comm}"
        - $AGENT_STATE

  - id: ring-3-state
    restrict: true
    decision: deny
    at: kernel
    reason: In ring 3 only the runtime changes its own state.
    match: { rings: [3], categories: [file_write], paths: [$AGENT_STATE], by: call }
