/* Finds a task's entry, and makes one for a task in a session's cgroup that has none. */
#pragma once

#include "thread.h"

#define MAX_UNSEEN_ANCESTORS 64

struct search {
	/* Zero for the current task. */
	u64 task;
	u64 levels;
	u32 session;
};

INLINE void try_level(struct search *search, bool is_current)
{
	u32 level = lowest_bit(search->levels);
	search->levels &= search->levels - 1;
	u64 cgroup = is_current ? bpf_get_current_ancestor_cgroup_id(level) : cgroup_above((void *)search->task, level);
	u32 *session = bpf_map_lookup_elem(&adopted, &cgroup);
	search->session = session ? *session : 0;
}

static long level_step(u64 index __attribute__((unused)), struct search *search)
{
	if (search->levels)
		try_level(search, false);
	return search->session || !search->levels ? BREAK : CONTINUE;
}

/* Every process on the host comes this way in an LSM hook, where a quicker helper is allowed. */
static long own_level_step(u64 index __attribute__((unused)), struct search *search)
{
	if (search->levels)
		try_level(search, true);
	return search->session || !search->levels ? BREAK : CONTINUE;
}

/* The session that has claimed the task's cgroup, or one above it; zero if none has. */
SEPARATE int claimant_of(u64 task)
{
	struct globals *g = globals();
	struct search search = { task, g ? g->cgroup_levels : 0, 0 };
	if (search.levels)
		bpf_loop(MAX_CGROUP_LEVELS, level_step, &search, 0);
	return search.session;
}

SEPARATE int own_claimant(void)
{
	struct globals *g = globals();
	struct search search = { 0, g ? g->cgroup_levels : 0, 0 };
	if (search.levels)
		bpf_loop(MAX_CGROUP_LEVELS, own_level_step, &search, 0);
	return search.session;
}

/* Whether the two are one run of one program. Being a child is not enough: orphans pass to an ancestor. */
INLINE bool is_same_run(struct task_struct *ours, struct task_struct *theirs)
{
	return READ(ours, self_exec_id) == READ(theirs, self_exec_id) &&
	       (READ(ours, group_leader) == theirs || READ(READ(ours, mm), arg_start) == READ(READ(theirs, mm), arg_start));
}

/* Goes up past ancestors that have not been seen either. */
static long kin_step(u64 index, u64 *kin)
{
	struct task_struct *last = (void *)*kin;
	*kin = (u64)(index ? READ(last, real_parent) : READ(last, group_leader));
	return thread_of(*kin) ? BREAK : CONTINUE;
}

/* Takes `task` into `session` as a copy of its nearest known kin, and is true, if they are one run. */
SEPARATE int take_after_kin(u64 task, u32 session)
{
	u64 kin = task;
	bpf_loop(MAX_UNSEEN_ANCESTORS, kin_step, &kin, 0);
	struct thread *known = thread_of(kin);
	if (!known)
		return false;
	struct thread copy = *known;
	return copy.session == session && is_same_run((void *)task, (void *)kin) && !execs_since(&copy, kin) &&
	       !inherit(task, &copy);
}

/* Makes the entry of a task that is in the cgroup of `session` and has not been seen. */
SEPARATE int adopt(u64 task, u32 session)
{
	struct globals *g = globals();
	struct session *claimant = bpf_map_lookup_elem(&sessions, &session);
	struct task_struct *unseen = (void *)task;
	if (!g || !claimant || is_gone(unseen))
		return 0;
	/* Such a session began with processes that were running, and they are its runtime. */
	if (claimant->flags & SESSION_ADOPTED)
		track(task, session, 0, new_image(g));
	else if (!take_after_kin(task, session))
		track(task, session, THREAD_CALL | THREAD_UNCHECKED, new_image(g));
	/* Its exit may have been seen meanwhile. */
	return is_gone(unseen) ? forget(task) : 0;
}

/* A task that is in a session's cgroup and cannot have an entry gets one that is refused everything. */
INLINE struct thread *adopted_thread(u64 task, u32 session)
{
	struct globals *g = globals();
	if (!session || !g)
		return NULL;
	adopt(task, session);
	return thread_of(task) ?: &g->stray;
}

INLINE struct thread *member_of(u64 task)
{
	return thread_of(task) ?: adopted_thread(task, claimant_of(task));
}

/* An enrolled thread leaves its standing session once the daemon has moved it to a cgroup. */
SEPARATE int settle(void)
{
	struct thread *thread = entry_at(bpf_get_current_task());
	struct session *from = thread ? bpf_map_lookup_elem(&sessions, &thread->session) : NULL;
	if (from && from->flags & SESSION_STANDING)
		thread->session = own_claimant() ?: thread->session;
	return 0;
}

/* For LSM hooks. These lookups are all that a process outside every session pays. */
INLINE struct thread *current_thread(void)
{
	u64 task = bpf_get_current_task();
	struct thread *thread = entry_at(task);
	if (!thread)
		return adopted_thread(task, own_claimant());
	struct globals *g = globals();
	if (g && g->adopting)
		settle();
	return thread;
}
