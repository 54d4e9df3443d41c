/* What follows an exec: the thread's new role, a second check of its program, and the record. */
#pragma once

#include "call_id.h"
#include "file.h"

/* Notes where a program that has been loaded keeps its arguments and its variables. */
INLINE void take_loaded_strings(struct work *w)
{
	struct mm_struct *memory = READ((struct task_struct *)w->task, mm);
	w->arguments = READ(memory, arg_start);
	w->variables = READ(memory, arg_end);
	w->strings_end = READ(memory, env_end);
}

/* Copies the arguments now: a short process is gone before anyone can read them from /proc. */
SEPARATE int report_exec(struct work *w, u32 op)
{
	if (!w)
		return 0;
	u64 start = w->arguments, end = w->variables, length = end - start;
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

/* Judges the program that the task is running. It is blocked if its path was swapped after the first check. */
INLINE void decide_running(struct work *w)
{
	aim_at_file(w, SOURCE, READ(READ((struct task_struct *)w->task, mm), exe_file));
	decide_exec(w);
}

INLINE void restamp(u64 task, struct thread *thread)
{
	thread->stamp = stamp_of((void *)task);
	identify(task);
}

/* Gives the entry the role that has been decided on, and reports the exec. */
SEPARATE int take_role(struct work *w, u32 op)
{
	struct globals *g = globals();
	struct thread *thread = w ? entry_at(w->task) : NULL;
	if (!g || !thread)
		return 0;
	w->event.previous_image = thread->image;
	thread->image = w->thread.image = new_image(g);
	thread->flags = w->thread.flags | (is_blocked(w) ? THREAD_DOOMED : 0);
	restamp(w->task, thread);
	w->thread.pid = thread->pid;
	return report_exec(w, op);
}

/* Starts the decision on the current task's new program. A program that cannot be judged is killed. */
INLINE struct work *begin_exec(struct thread *thread)
{
	u64 task = bpf_get_current_task();
	if (!thread)
		return NULL;
	if (!is_governed(thread)) {
		restamp(task, thread);
		return NULL;
	}
	struct work *w = begin(task, thread);
	if (!w)
		bpf_send_signal(SIGKILL);
	return w;
}

/* The new program has not run an instruction yet. */
INLINE int finish_exec(struct work *w, u32 op)
{
	decide_running(w);
	if (is_blocked(w))
		bpf_send_signal(SIGKILL);
	take_role(w, op);
	return finish(w, 0);
}

INLINE bool is_behind(struct work *w)
{
	return execs_since(&w->thread, w->task);
}

/*
 * Makes up for an exec that nothing saw, before a broker does anything for the thread. This runs on
 * the broker's thread, so the strings are a copy that the broker has made.
 */
SEPARATE int catch_up(struct work *w)
{
	struct globals *g = globals();
	struct thread *thread = w ? entry_at(w->task) : NULL;
	if (!g || !thread)
		return -EPERM;
	bool has_run_one = is_behind(w);
	decide_running(w);
	thread->flags &= ~THREAD_UNCHECKED;
	if (has_run_one)
		__sync_fetch_and_add(&g->execs_made_up, 1);
	if (has_run_one || is_blocked(w))
		take_role(w, OP_EXEC);
	return is_blocked(w) ? -MUST_DIE : 0;
}
