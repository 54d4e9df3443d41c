/* An object of its own that refuses one meaningless call: proof that BPF LSM hooks really run. */
#include "kernel.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* No such Unix socket exists, so the call fails for everyone; only the error differs. */
#define PROBE_FAMILY 1
#define PROBE_PROTOCOL 0x6261696c

SEC("lsm/socket_create")
int probe(u64 *arguments)
{
	return (int)arguments[0] == PROBE_FAMILY && (int)arguments[2] == PROBE_PROTOCOL ? -ENOTUNIQ : 0;
}
