/* Follows threads through fork, exec and exit with LSM hooks, which the kernel never skips. */
#include "enrol.h"
#include "exec.h"
#include "lsm.h"

#define CLONE_INTO_CGROUP 0x200000000
/* Forks that are under way when the limit is reached must still fit. */
#define THREAD_RESERVE 1024
/* The most turns that bpf_loop takes. The kernel's own limit on arguments is lower. */
#define MAX_STRINGS (1 << 23)

INLINE int judge_fork(struct globals *g, struct thread *parent, u64 flags)
{
	if (!bpf_map_lookup_elem(&sessions, &parent->session))
		return -EACCES;
	if (g->live_threads >= MAX_THREADS - THREAD_RESERVE)
		return -EAGAIN;
	if (!(flags & CLONE_INTO_CGROUP))
		return 0;
	struct work *w = begin(bpf_get_current_task(), parent);
	return w ? finish(w, judge_guard(w, GUARD_CGROUP, 0, 0)) : -EACCES;
}

/* A session's thread has its entry before it exists, or else it is never made. */
SEC("lsm/task_alloc")
int task_alloc(u64 *arguments)
{
	struct globals *g = globals();
	struct thread *parent = current_thread();
	u64 task = (u64)argument(arguments, 0);
	if (!parent || !g) {
		forget(task);
		return 0;
	}
	if (!is_governed(parent)) {
		inherit(task, parent);
		return 0;
	}
	return as_errno(judge_fork(g, parent, (u64)argument(arguments, 1)) ?: inherit(task, parent));
}

SEC("lsm/task_free")
int task_free(u64 *arguments)
{
	forget((u64)argument(arguments, 0));
	return 0;
}

/* Moves `w->variables` past one of `w->cursor` arguments, or past a piece of a long one. */
LOOP_BODY(argument_step)
{
	struct work *w = loop->work;
	long length = w->cursor ? bpf_probe_read_user_str(w->payload, PATH_BYTES, (void *)w->variables) : 0;
	if (length <= 0)
		return BREAK;
	w->variables += length - (length == PATH_BYTES);
	w->cursor -= length < PATH_BYTES;
	return CONTINUE;
}

/* The strings are on the new stack, but the kernel has yet to note where the arguments end. */
SEPARATE int take_new_strings(struct work *w, u64 address)
{
	struct linux_binprm *program = (void *)address;
	if (!w)
		return 0;
	w->arguments = w->variables = READ(program, p);
	w->strings_end = READ(program, exec);
	w->cursor = READ(program, argc);
	repeat(w, MAX_STRINGS, argument_step);
	return 0;
}

/* The exec can no longer be undone. */
SEC("lsm/bprm_committed_creds")
int bprm_committed_creds(u64 *arguments)
{
	bool is_enrolled = !current_thread() && enrol();
	struct work *w = begin_exec(current_thread());
	if (!w)
		return 0;
	take_new_strings(w, (u64)argument(arguments, 0));
	finish_exec(w, is_enrolled ? OP_ENROL : OP_EXEC);
	return 0;
}
