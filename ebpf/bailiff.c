/* One object, so that all programs share the maps. The `seccomp` back end loads no LSM hook. */
#include "control.c"
#include "dns.c"
#include "lineage.c"
#include "lsm_files.c"
#include "lsm_guards.c"
#include "lsm_lineage.c"
#include "lsm_sockets.c"
#include "network.c"

char LICENSE[] SEC("license") = "Dual MIT/GPL";
