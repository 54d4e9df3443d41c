/*
 * Which session a task belongs to.
 *
 * Where the LSM hooks are loaded they see every fork and exec, so the entries are exact. Otherwise
 * tracepoints keep them, and the kernel skips a tracepoint's program while a preempted run of it is
 * on the same CPU. So an entry counts only while its stamp fits the task, and a task without one
 * belongs to the session whose cgroup it is in.
 */
#pragma once

#include "maps.h"
#include "task.h"

/* A stamp is the time at which the process began, and below it a count of execs. */
#define STAMP_EXEC_BITS 16

INLINE u64 stamp_of(struct task_struct *task)
{
	return READ(READ(task, group_leader), start_time) << STAMP_EXEC_BITS | (u16)READ(task, self_exec_id);
}

/* How many execs the task has made since its entry was stamped; very many if it is another's. */
INLINE u64 execs_since(struct thread *thread, u64 task)
{
	u64 now = stamp_of((void *)task);
	return (now ^ thread->stamp) >> STAMP_EXEC_BITS ? ~0ull : (u16)(now - thread->stamp);
}

/* Whatever is stored under the address. Only the LSM hooks can take that for the task's own. */
INLINE struct thread *entry_at(u64 task)
{
	return bpf_map_lookup_elem(&threads, &task);
}

/* A broker hears of each exec beforehand and then catches up, so an entry is one behind at most. */
SEPARATE int is_stale(u64 task)
{
	struct globals *g = globals();
	struct thread *thread = entry_at(task);
	return g && thread && !g->is_exact && execs_since(thread, task) > 1;
}

INLINE struct thread *thread_of(u64 task)
{
	return is_stale(task) ? NULL : entry_at(task);
}

INLINE bool is_governed(struct thread *thread)
{
	return thread && thread->session;
}

INLINE u64 task_with_id(u32 tid)
{
	u64 *task = bpf_map_lookup_elem(&tasks, &tid);
	return task ? *task : 0;
}

INLINE void unlist(u32 tid, u64 task)
{
	if (task_with_id(tid) == task)
		bpf_map_delete_elem(&tasks, &tid);
}

SEPARATE int forget(u64 task)
{
	struct globals *g = globals();
	struct thread *thread = entry_at(task);
	if (!g || !thread)
		return 0;
	unlist(thread->tid, task);
	if (!bpf_map_delete_elem(&threads, &task))
		__sync_fetch_and_add(&g->live_threads, -1);
	return 0;
}

/* Gives an entry the task's ids, and a stamp if it has none. A task has neither until it is born. */
SEPARATE int identify(u64 task)
{
	struct globals *g = globals();
	struct thread *thread = entry_at(task);
	if (!g || !thread || !is_born((void *)task))
		return 0;
	u32 tid = tid_of(g, (void *)task);
	unlist(thread->tid, task);
	thread->tid = tid;
	thread->pid = tid_of(g, READ((struct task_struct *)task, group_leader));
	thread->stamp = thread->stamp ?: stamp_of((void *)task);
	/* A thread that runs a program takes the id of its process, whose first thread has then ended. */
	u64 before = task_with_id(tid);
	if (before && before != task && is_gone((void *)before))
		forget(before);
	bpf_map_update_elem(&tasks, &tid, &task, BPF_ANY);
	return 0;
}

/* Makes an entry for `task`, in place of any other. */
SEPARATE int track(u64 task, u32 session, u32 flags, u64 image)
{
	struct globals *g = globals();
	struct thread thread = { .image = image, .session = session, .flags = flags }, *before = entry_at(task);
	if (before)
		unlist(before->tid, task);
	if (!g || bpf_map_update_elem(&threads, &task, &thread, BPF_ANY))
		return -ENOMEM;
	if (!before)
		__sync_fetch_and_add(&g->live_threads, 1);
	return identify(task);
}

INLINE int inherit(u64 task, struct thread *parent)
{
	return track(task, parent->session, parent->flags & ~THREAD_FIRST, parent->image);
}

INLINE u64 new_image(struct globals *g)
{
	return __sync_fetch_and_add(&g->last_image, 1) + 1;
}

INLINE bool is_marked_as_ours(u64 task)
{
	struct thread *thread = thread_of(task);
	return thread && thread->flags & THREAD_GUARDED;
}

/* Whether it is a thread of the daemon or a broker, or a helper that shares their memory. */
SEPARATE int is_guarded(u64 address)
{
	struct task_struct *task = (void *)address, *parent = READ(task, real_parent);
	if (is_marked_as_ours(address) || is_marked_as_ours((u64)READ(task, group_leader)))
		return true;
	struct mm_struct *memory = READ(task, mm);
	return memory && memory == READ(parent, mm) && is_marked_as_ours((u64)READ(parent, group_leader));
}
