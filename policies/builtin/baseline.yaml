# What any program needs to start. Tried last, and only where the default is not `allow`.
rules:
  - id: bailiff-system-files
    decision: allow
    at: kernel
    match:
      effects: [read, exec]
      paths:
        - "/{usr,bin,sbin,lib,lib32,lib64,libx32,etc,proc,sys,nix/store}/**"
        - "/({proc,sysfs})/**"
        # Named one by one, so that each is followed where it is a link into /run.
        - "/etc/{resolv.conf,hosts,localtime}"
        - "{$AGENT_INSTALL,$BAILIFF_PROGRAM,$BAILIFF_ROOTS}"

  - id: bailiff-devices
    decision: allow
    at: kernel
    match:
      effects: [read, write]
      paths: ["/dev/{null,zero,full,random,urandom,tty,ptmx,pts/*}"]

  - id: bailiff-runtime-state
    decision: allow
    at: kernel
    match:
      paths: [$AGENT_STATE]
      by: runtime

  - id: bailiff-runtime-start-up
    decision: allow
    at: kernel
    match:
      effects: [read, write]
      paths: ["/proc/*/{coredump_filter,oom_score_adj,task/*/comm}"]
      by: runtime

  # Runtimes look for their instructions in the directories above the workspace.
  - id: bailiff-runtime-listing
    decision: allow
    at: kernel
    match:
      effects: [read]
      paths: ["**/"]
      by: runtime

  - id: bailiff-runtime-model
    decision: allow
    at: kernel
    match:
      hosts: [$AGENT_HOSTS]
      by: runtime
