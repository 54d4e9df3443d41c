/* Which session a task belongs to, and the start and end of a decision for it. */
#pragma once

#include "maps.h"
#include "table.h"

INLINE u32 number_at(struct task_struct *task, u32 level, u64 namespace)
{
	struct pid *pid = READ(task, thread_pid);
	if (READ(pid, level) < level)
		return 0;
	struct upid *upid = (void *)&pid->numbers + level * bpf_core_type_size(struct upid);
	return (u64)READ(upid, ns) == namespace ? READ(upid, nr) : 0;
}

INLINE u32 tid_of(struct globals *g, struct task_struct *task)
{
	return number_at(task, g->pid_level, g->pid_ns);
}

INLINE struct thread *thread_of(u64 task)
{
	return bpf_map_lookup_elem(&threads, &task);
}

/* Enters `task` in the maps, or replaces its entry. */
SEPARATE int track(u64 task, u32 session, u32 flags, u64 image)
{
	struct globals *g = globals();
	if (!g)
		return -ENOMEM;
	struct thread thread = {
		.image = image,
		.session = session,
		.flags = flags,
		.tid = tid_of(g, (void *)task),
		.pid = tid_of(g, READ((struct task_struct *)task, group_leader)),
	};
	bool is_new = !thread_of(task);
	if (bpf_map_update_elem(&threads, &task, &thread, BPF_ANY)) {
		g->untracked_threads = 1;
		return -ENOMEM;
	}
	if (is_new)
		__sync_fetch_and_add(&g->live_threads, 1);
	bpf_map_update_elem(&tasks, &thread.tid, &task, BPF_ANY);
	return 0;
}

INLINE u64 new_image(struct globals *g)
{
	return __sync_fetch_and_add(&g->last_image, 1) + 1;
}

/* Brings the current task into the session that has claimed its cgroup. */
SEPARATE int adopt(void)
{
	u64 task = bpf_get_current_task(), cgroup = bpf_get_current_cgroup_id();
	u32 *session = bpf_map_lookup_elem(&adopted, &cgroup);
	struct thread *known = thread_of(task);
	struct globals *g = globals();
	if (!session || !g)
		return 0;
	if (!known)
		return track(task, *session, 0, new_image(g));
	struct session *from = bpf_map_lookup_elem(&sessions, &known->session);
	if (from && from->flags & SESSION_STANDING)
		known->session = *session;
	return 0;
}

/* The current task's entry. This lookup is all that a process outside every session pays. */
INLINE struct thread *current_thread(void)
{
	struct globals *g = globals();
	if (g && g->adopting)
		adopt();
	return thread_of(bpf_get_current_task());
}

INLINE bool is_governed(struct thread *thread)
{
	return thread && thread->session;
}

/* Claims working memory. Programs can be preempted, so memory per CPU would not be safe. */
INLINE struct work *claim(struct globals *g)
{
	u32 first = bpf_get_smp_processor_id() * 4;
	for (u32 attempt = 0; attempt < 8; attempt++) {
		u32 slot = (first + attempt) & g->scratch_mask;
		struct work *w = bpf_map_lookup_elem(&scratch, &slot);
		if (w && !__sync_lock_test_and_set(&w->busy, 1)) {
			w->slot = slot;
			return w;
		}
	}
	__sync_fetch_and_add(&g->lost, 1);
	return NULL;
}

INLINE int finish(struct work *w, int result)
{
	__sync_lock_test_and_set(&w->busy, 0);
	return result;
}

/* Takes one view of the session, so that a reload changes nothing in mid-decision. */
SEPARATE int enter_session(struct work *w, u32 id)
{
	struct session *session = bpf_map_lookup_elem(&sessions, &id);
	void *memory = globals();
	if (!w || !session || !memory)
		return -EPERM;
	w->session = *session;
	w->table = w->session.table;
	struct seen_key key = { id, w->thread.flags & THREAD_CALL ? w->thread.flags >> THREAD_GRANT_SHIFT : RUNTIME_GRANT };
	struct grant *grant = key.thing ? bpf_map_lookup_elem(&grants, &key) : NULL;
	if (grant && grant->base == w->table)
		w->table = grant->table;
	w->table_flags = header(memory, w, HEADER_FLAGS);
	w->words = header(memory, w, HEADER_WORDS);
	w->program_known = w->overrun = 0;
	return 0;
}

/* Starts a decision for `task`. Without working memory or a session, the caller must deny. */
INLINE struct work *begin(u64 task, struct thread *thread)
{
	struct globals *g = globals();
	struct work *w = g ? claim(g) : NULL;
	if (!w)
		return NULL;
	w->task = task;
	w->thread = *thread;
	if (!enter_session(w, thread->session))
		return w;
	finish(w, 0);
	return NULL;
}
