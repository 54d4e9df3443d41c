/* Whose connection or packet it is, for the programs on a session's cgroup. */
#pragma once

#include "decision.h"

/* The current task or, if that is a broker's thread or its helper, the one that it acts for. */
SEPARATE int find_sender(u64 *sender)
{
	u64 task = bpf_get_current_task(), parent = (u64)READ(CURRENT, real_parent);
	if (!sender)
		return false;
	*sender = task;
	/* Anyone else who is outside was handed the socket, and is none of the session's business. */
	if (!is_guarded(task))
		return is_governed(member_of(task));
	u64 *served = bpf_map_lookup_elem(&serving, READ(CURRENT, group_leader) == CURRENT ? &parent : &task);
	*sender = served ? *served : 0;
	return true;
}

/* Starts a decision for a sender that has been found. Without one, the caller must refuse. */
INLINE struct work *begin_sending(u64 sender)
{
	struct thread *thread = thread_of(sender);
	struct work *w = is_governed(thread) ? begin(sender, thread) : NULL;
	/* It has run a program since its role was decided on. */
	if (w && execs_since(&w->thread, sender))
		w->thread.flags |= THREAD_CALL;
	return w;
}
