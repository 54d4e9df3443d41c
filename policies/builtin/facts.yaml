# Sets of files that the kernel asks about. They decide nothing, and ebpf/layout.h has their order.
rules:
  - id: bailiff-unremarkable
    description: Reading or writing these is recorded only when it is denied.
    decision: allow
    match:
      paths: ["/{dev,proc}/**", "/({proc,devpts})/**", $BAILIFF_CONFIG, $BAILIFF_ROOTS, /run/nscd/socket]
      exceptPaths: ["/dev/shm/**"]

  - id: bailiff-system
    description: Reading these is recorded only when it is denied.
    decision: allow
    match:
      paths: ["/{usr,bin,sbin,lib,lib32,lib64,libx32,etc,sys,nix/store}/**", "**/"]

  - id: bailiff-loader
    description: What one of these opens, it runs.
    decision: allow
    match:
      programs: ["ld-linux*.so*", "ld-musl*.so*", "ld-*.so", ld.so]

  - id: bailiff-runtime
    description: Started by the runtime, these are the runtime too.
    decision: allow
    match:
      programs: [$AGENT_PROGRAMS, $BAILIFF_PROGRAM]

  - id: bailiff-enrolled
    description: Running one of these brings a process into this standing session.
    decision: allow
    match:
      programs: [$ENROLLED]

  - id: bailiff-copier
    description: These list, copy or store files, so they get neither a mask nor a file that seems absent.
    decision: allow
    match:
      programs: [ls, find, du, tree, rm, git, cp, mv, install, tar, rsync, scp, zip, cpio]

  - id: bailiff-temporary
    description: Nobody keeps a project's secrets here, so a link or a FIFO may have a secret's name.
    decision: allow
    match:
      paths: ["{/tmp,/var/tmp,$TMPDIR}/**"]
      exceptPaths: ["{~,$WORKSPACE,$REPOSITORY}/**"]
