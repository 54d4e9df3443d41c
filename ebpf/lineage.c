/* Follows a session's threads through fork, exec and exit, and enrols new ones by rule. */
#include "call_id.h"
#include "file.h"

SEC("raw_tp/task_newtask")
int on_fork(struct bpf_raw_tracepoint_args *trace)
{
	struct thread *parent = current_thread();
	u64 task = trace->args[0];
	if (!parent || track(task, parent->session, parent->flags & ~THREAD_FIRST, parent->image))
		return 0;
	struct thread *child = thread_of(task);
	if (child)
		child->serves = parent->serves;
	return 0;
}

SEC("raw_tp/sched_process_exit")
int on_exit(void *trace __attribute__((unused)))
{
	u64 task = bpf_get_current_task();
	struct thread *thread = thread_of(task);
	struct globals *g = globals();
	if (!thread || !g)
		return 0;
	u32 tid = thread->tid;
	bpf_map_delete_elem(&tasks, &tid);
	if (!bpf_map_delete_elem(&threads, &task))
		__sync_fetch_and_add(&g->live_threads, -1);
	return 0;
}

/* Copies the arguments now: a short process is gone before anyone can read them from /proc. */
SEPARATE int report_exec(struct work *w, u32 op)
{
	if (!w)
		return 0;
	struct mm_struct *memory = READ((struct task_struct *)w->task, mm);
	u64 start = READ(memory, arg_start), end = READ(memory, arg_end), length = end - start;
	w->event.first = copy_text(w, 0, &w->place[SOURCE]);
	char *arguments = &w->payload[MASKED(w->event.first, PATH_BYTES - 1)];
	if (length < ARGUMENT_BYTES) {
		bpf_probe_read_user(arguments, MASKED(length, ARGUMENT_BYTES - 1), (void *)start);
	} else {
		/* Runtimes put the command at the end of their wrappers. */
		const u32 tail = ARGUMENT_BYTES - ARGUMENT_HEAD;
		bpf_probe_read_user(arguments, ARGUMENT_HEAD, (void *)start);
		bpf_probe_read_user(arguments + ARGUMENT_HEAD, tail, (void *)(end - tail));
		w->event.omitted = length - ARGUMENT_BYTES;
		length = ARGUMENT_BYTES;
	}
	w->event.second = length;
	/* Any later process could forge the id. */
	if (w->thread.flags & THREAD_FROM_RUNTIME && w->thread.flags & THREAD_CALL)
		w->trailer = copy_call_id(w, w->event.first + length);
	return send(w, op);
}

SEPARATE int is_in_unit(struct enrolment *rule)
{
	char unit[UNIT_NAME] = {};
	bpf_probe_read_kernel_str(unit, sizeof unit, READ(READ(READ(READ(CURRENT, cgroups), dfl_cgrp), kn), name));
	u64 difference = 0;
	for (u32 at = 0; rule && at < UNIT_NAME; at += 8)
		difference |= *(u64 *)&unit[at] ^ *(u64 *)&rule->unit[at];
	return !difference;
}

/* Puts the current task in the standing session of rule `index`, and is true, if the rule picks it. */
SEPARATE int try_enrolment(u32 index)
{
	struct globals *g = globals();
	if (!g)
		return false;
	struct enrolment *rule = &g->enrolment[MASKED(index, MAX_ENROLMENTS - 1)];
	if ((rule->by_uid && READ(READ(CURRENT, real_cred), uid.val) != rule->uid) || (rule->unit[0] && !is_in_unit(rule)))
		return false;
	struct thread candidate = { .session = rule->session };
	struct work *w = begin(bpf_get_current_task(), &candidate);
	if (!w)
		return false;
	struct file *program = READ(READ(CURRENT, mm), exe_file);
	take_program(w, (u64)READ(program, f_path.dentry), (u64)READ(program, f_path.mnt));
	bool is_picked = finish(w, !rule->by_program || holds(&w->place[PROGRAM].bits, FACT_ENROLLED));
	return is_picked && !track(bpf_get_current_task(), rule->session, THREAD_FIRST, 0);
}

SEPARATE int enrol(void)
{
	struct globals *g = globals();
	for (u32 index = 0; g && index < MAX_ENROLMENTS && index < g->enrolments; index++)
		if (try_enrolment(index))
			return true;
	return false;
}

/* The new program has not run an instruction yet. */
SEC("raw_tp/sched_process_exec")
int on_exec(void *trace __attribute__((unused)))
{
	u64 task = bpf_get_current_task();
	bool is_enrolled = !current_thread() && enrol();
	struct thread *thread = thread_of(task);
	struct globals *g = globals();
	if (!is_governed(thread) || !g)
		return 0;
	struct work *w = begin(task, thread);
	if (!w)
		return bpf_send_signal(SIGKILL) * 0;
	aim_at_file(w, SOURCE, READ(READ(CURRENT, mm), exe_file));
	decide_exec(w);
	/* The path that a broker checked was swapped before the kernel read it. */
	if (is_blocked(w))
		bpf_send_signal(SIGKILL);
	/* A thread that runs a program takes the id of its process. */
	if (thread->tid != thread->pid) {
		u32 old = thread->tid;
		bpf_map_delete_elem(&tasks, &old);
		thread->tid = thread->pid;
		bpf_map_update_elem(&tasks, &thread->tid, &task, BPF_ANY);
	}
	w->event.previous_image = thread->image;
	thread->image = w->thread.image = new_image(g);
	thread->flags = w->thread.flags;
	report_exec(w, is_enrolled ? OP_ENROL : OP_EXEC);
	return finish(w, 0);
}
