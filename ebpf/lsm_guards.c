/* LSM hooks that keep a session away from bailiff, the kernel and other processes. */
#include "guard.h"
#include "lsm.h"

#define PTRACE_MODE_ATTACH 0x2
/* A driver loads this when a device is opened. It does not run in the kernel, and file_open judges its file. */
#define FIRMWARE 1
#define TIOCSTI 0x5412
#define TIOCLINUX 0x541c

INLINE int judge_target(struct work *w, u32 guard, struct task_struct *target)
{
	struct globals *g = globals();
	return g ? judge_guard(w, guard, (u64)target, tid_of(g, target)) : -EPERM;
}

/* Signal zero is never delivered. */
HOOK_IF(task_kill, (int)arguments[2]) { return judge_target(w, GUARD_SIGNAL, argument(arguments, 0)); }

HOOK(ptrace_access_check)
{
	struct task_struct *target = argument(arguments, 0);
	if ((u64)argument(arguments, 1) & PTRACE_MODE_ATTACH)
		return judge_target(w, GUARD_TRACE, target);
	/*
	 * Looking puts no code in, and what is opened through /proc is judged by its own name. `ps` asks
	 * this of every process, so a refusal is not worth a record.
	 */
	return is_guarded((u64)target) ? -EPERM : 0;
}

HOOK(sb_mount) { return judge_guard(w, GUARD_MOUNT, 0, 0); }
HOOK(sb_umount) { return judge_guard(w, GUARD_MOUNT, 0, 0); }
HOOK(sb_pivotroot) { return judge_guard(w, GUARD_MOUNT, 0, 0); }
HOOK(move_mount) { return judge_guard(w, GUARD_MOUNT, 0, 0); }

HOOK(bpf) { return judge_guard(w, GUARD_KERNEL, 0, 0); }
HOOK_IF(kernel_load_data, (int)arguments[0] != FIRMWARE) { return judge_guard(w, GUARD_KERNEL, 0, 0); }
HOOK_IF(kernel_read_file, (int)arguments[1] != FIRMWARE) { return judge_guard(w, GUARD_KERNEL, 0, 0); }

INLINE bool is_typing(u32 request)
{
	return request == TIOCSTI || request == TIOCLINUX;
}

HOOK_IF(file_ioctl, is_typing(arguments[1])) { return judge_guard(w, GUARD_TERMINAL, 0, 0); }
HOOK_IF(file_ioctl_compat, is_typing(arguments[1])) { return judge_guard(w, GUARD_TERMINAL, 0, 0); }
