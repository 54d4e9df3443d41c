/*
 * Follows threads through fork, exec and exit with tracepoints, which any kernel allows. It may skip
 * each of these, so nothing is lost for good when it does: see thread.h.
 */
#include "exec.h"

SEC("raw_tp/task_newtask")
int on_fork(struct bpf_raw_tracepoint_args *trace)
{
	struct globals *g = globals();
	u64 task = trace->args[0], own = bpf_get_current_task();
	if (g && g->is_exact)
		return identify(task);
	struct thread *parent = thread_of(own);
	/* A parent that is an exec behind has a role that is no longer its own. */
	return parent && !execs_since(parent, own) ? inherit(task, parent) : forget(task);
}

SEC("raw_tp/sched_process_exit")
int on_exit(void *trace __attribute__((unused)))
{
	struct task_struct *task = CURRENT, *leader = READ(task, group_leader);
	if (task != leader)
		forget((u64)task);
	return entry_at((u64)leader) && is_gone(leader) ? forget((u64)leader) : 0;
}

/* Not attached beside the LSM hooks. A broker has made the caller known before it let the exec go ahead. */
SEC("raw_tp/sched_process_exec")
int on_exec(void *trace __attribute__((unused)))
{
	struct work *w = begin_exec(thread_of(bpf_get_current_task()));
	if (!w)
		return 0;
	take_loaded_strings(w);
	return finish_exec(w, OP_EXEC);
}
