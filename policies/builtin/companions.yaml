# Rules that keep another kind of rule sound. Each is added only beside that kind.
rules:
  # Beside rules that block by host name, and credentials. These services would answer a lookup out of sight.
  - id: bailiff-lookup-services
    decision: deny
    hide: true
    reason: Names are looked up by DNS, so that their addresses can be followed.
    match:
      sockets: ["/run/{nscd/socket,systemd/resolve/io.systemd.Resolve}", /var/run/nscd/socket]

  # Beside rules that block by program.
  - id: bailiff-nameless-programs
    decision: deny
    reason: A program that exists only in memory has no name to judge it by. Run it from a file.
    match:
      effects: [exec]
      paths: ["/(anonymous)/**"]

  # Beside the kernel's guard of the same name, which takes a file tool for the runtime itself.
  - id: bailiff-environment
    decision: deny
    at: hook
    reason: The environment of the runtime, or of another process, may hold secrets. Run `env` in a shell to see your own.
    match:
      categories: [file_read]
      paths: ["/proc/**/environ"]
