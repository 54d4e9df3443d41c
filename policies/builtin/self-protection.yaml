# Tried before every policy, and enforced even where the policy only records.
rules:
  - id: bailiff-state
    decision: deny
    reason: The ledger, its keys and the sources of credentials are closed to sessions.
    match:
      paths: ["$BAILIFF_STATE{,/**}"]

  - id: bailiff-configuration
    decision: deny
    reason: A session cannot change how it is governed. Ask the administrator.
    match:
      categories: [file_write]
      paths: [$BAILIFF_CONFIG, $BAILIFF_PROGRAM, $BAILIFF_ROOTS, $HOOK_CONFIG]

  - id: bailiff-admin-socket
    decision: deny
    reason: A session cannot administer bailiff. Ask the administrator.
    match:
      sockets: [$BAILIFF_ADMIN]
