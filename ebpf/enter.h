/* What the daemon and brokers ask about a task, or tell of one. */
#pragma once

#include "member.h"

#define SECURITY_WORDS 30

/* Notes how deep a session's cgroup lies, so that the search for it looks there. */
INLINE int note_level(struct globals *g, struct inode *directory)
{
	struct kernfs_node *node = READ(directory, i_private);
	u32 level = READ((struct cgroup *)READ(node, priv), level);
	if (level >= MAX_CGROUP_LEVELS)
		return -ERANGE;
	g->cgroup_levels |= 1ull << level;
	return level;
}

/*
 * Makes `task` the first process of a session, or one of bailiff's own. Only then does the session
 * claim its cgroup: the task got there first, and must not have been taken for a call.
 */
SEPARATE int join(u64 task, u32 id, u32 flags)
{
	struct globals *g = globals();
	struct session *session = bpf_map_lookup_elem(&sessions, &id);
	if (!g)
		return -ENOMEM;
	int failed = track(task, id, flags, new_image(g));
	return failed || !session ? failed : bpf_map_update_elem(&adopted, &session->cgroup, &id, BPF_ANY);
}

/* The same for the process of a plain user, who can run no program of ours. */
SEPARATE int enter_task(u64 task, u32 session)
{
	if (!task)
		return -ENOENT;
	if (thread_of(task))
		return -EEXIST;
	int failed = join(task, session, THREAD_FIRST);
	if (failed || !is_gone((void *)task))
		return failed;
	/* Its exit may have been seen already. */
	forget(task);
	return -ENOENT;
}

/* Lets `task` be found by its id. Gives the session whose cgroup it is in if it can have no entry. */
SEPARATE int notice(u64 task)
{
	if (is_stale(task))
		forget(task);
	member_of(task);
	return entry_at(task) ? identify(task) : claimant_of(task);
}

/* Drops the entry at `task` if its thread has ended. `is_copied` if other programs made it. */
SEPARATE int review(u64 task, u32 is_copied)
{
	struct globals *g = globals();
	struct thread *thread = entry_at(task);
	if (!g || !thread)
		return 0;
	if (!thread->stamp && !thread->tid)
		return identify(task);
	if (is_gone((void *)task))
		return forget(task);
	if (execs_since(thread, task) > 1) {
		/* Earlier releases made no stamps. */
		if (!is_copied || thread->tid != tid_of(g, (void *)task))
			return forget(task);
		thread->stamp = 0;
	}
	return identify(task);
}

/* One bit for each word that is set in what the security modules keep with a task's credentials. */
SEPARATE int security_words(u64 task)
{
	const struct cred *cred = READ((struct task_struct *)task, real_cred);
	if (!cred)
		return -ENOENT;
	if (!bpf_core_field_exists(cred->security))
		return 0;
	u64 *words = READ(cred, security);
	u32 set = 0;
	for (u32 index = 0; index < SECURITY_WORDS; index++) {
		u64 word = 0;
		bpf_probe_read_kernel(&word, sizeof word, words + index);
		/* No branch, or the verifier follows each of the 2^30 ways. */
		u64 either = word | -word;
		asm volatile("" : "+r"(either));
		set |= (either >> 63) << index;
	}
	return set;
}
