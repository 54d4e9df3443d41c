/* LSM hooks that keep a session away from bailiff, the kernel and other processes. */
#include "guard.h"
#include "lsm.h"

#define PTRACE_MODE_ATTACH 0x2
#define CLONE_INTO_CGROUP 0x200000000
/* A driver loads this when a device is opened. */
#define FIRMWARE 1
#define TIOCSTI 0x5412
#define TIOCLINUX 0x541c
/* Forks that are under way when the limit is reached must still fit. */
#define THREAD_RESERVE 1024

INLINE int judge_target(struct work *w, u32 guard, struct task_struct *target)
{
	struct globals *g = globals();
	return g ? judge_guard(w, guard, (u64)target, tid_of(g, target)) : -EPERM;
}

HOOK_IF(task_kill, (int)arguments[2]) { return judge_target(w, GUARD_SIGNAL, argument(arguments, 0)); }

HOOK(ptrace_access_check)
{
	struct task_struct *target = argument(arguments, 0);
	if ((u64)argument(arguments, 1) & PTRACE_MODE_ATTACH)
		return judge_target(w, GUARD_TRACE, target);
	/* `ps` asks this of every process, so a refusal is not worth a record. */
	return is_guarded((u64)target) ? -EPERM : 0;
}

HOOK(task_alloc)
{
	struct globals *g = globals();
	if (!g || g->live_threads >= MAX_THREADS - THREAD_RESERVE)
		return -EAGAIN;
	return (u64)argument(arguments, 1) & CLONE_INTO_CGROUP ? judge_guard(w, GUARD_CGROUP, 0, 0) : 0;
}

HOOK(sb_mount) { return judge_guard(w, GUARD_MOUNT, 0, 0); }
HOOK(sb_umount) { return judge_guard(w, GUARD_MOUNT, 0, 0); }
HOOK(sb_pivotroot) { return judge_guard(w, GUARD_MOUNT, 0, 0); }
HOOK(move_mount) { return judge_guard(w, GUARD_MOUNT, 0, 0); }

HOOK(bpf) { return judge_guard(w, GUARD_KERNEL, 0, 0); }
HOOK_IF(kernel_load_data, (int)arguments[0] != FIRMWARE) { return judge_guard(w, GUARD_KERNEL, 0, 0); }
HOOK_IF(kernel_read_file, (int)arguments[1] != FIRMWARE) { return judge_guard(w, GUARD_KERNEL, 0, 0); }
/* Borrowed credentials would pass for overlayfs repeating a call. */
HOOK(uring_override_creds) { return judge_guard(w, GUARD_KERNEL, 0, 0); }

HOOK_IF(file_ioctl, (u32)arguments[1] == TIOCSTI || (u32)arguments[1] == TIOCLINUX)
{
	return judge_guard(w, GUARD_TERMINAL, 0, 0);
}
