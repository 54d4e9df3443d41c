/* What the daemon asks about the process of a plain user, who can run no program of ours. */
#pragma once

#include "thread.h"

#define PF_EXITING 0x4
#define SECURITY_WORDS 30

/* Makes `task` the first process of a session. */
SEPARATE int enter_task(u64 task, u32 session)
{
	struct globals *g = globals();
	if (!g || !task)
		return -ENOENT;
	if (thread_of(task))
		return -EEXIST;
	int failed = track(task, session, THREAD_FIRST, new_image(g));
	if (failed || !(READ((struct task_struct *)task, flags) & PF_EXITING))
		return failed;
	/* Its exit may have been seen already, and the entry would pass to whoever gets its memory. */
	u32 tid = tid_of(g, (void *)task);
	bpf_map_delete_elem(&tasks, &tid);
	if (!bpf_map_delete_elem(&threads, &task))
		__sync_fetch_and_add(&g->live_threads, -1);
	return -ENOENT;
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
