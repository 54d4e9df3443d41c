/* What every LSM hook does first and last. */
#pragma once

#include "decision.h"

/* Hook arguments are read as plain numbers, so that one reader serves both back ends. */
INLINE void *argument(u64 *arguments, u32 index)
{
	u64 value = 0;
	bpf_probe_read_kernel(&value, sizeof value, arguments + index);
	return (void *)value;
}

/* Newer verifiers want proof that a hook returns zero or an errno. */
INLINE int as_errno(int result)
{
	long checked = result;
	asm volatile("" : "+r"(checked));
	if (checked < -4095)
		checked = -EPERM;
	asm volatile("" : "+r"(checked));
	if (checked > 0)
		checked = -EPERM;
	asm volatile("" : "+r"(checked));
	return checked;
}

/*
 * Defines a hook whose body runs only for a session's threads, with `w` and `arguments`. A brokered
 * session is left to its broker and filter, as on a host that has no hooks.
 */
#define HOOK_IF(hook, condition)                                                \
	INLINE int judge_##hook##_hook(struct work *w, u64 *arguments);         \
	SEC("lsm/" #hook)                                                       \
	int hook(u64 *arguments)                                                \
	{                                                                       \
		if (!(condition))                                               \
			return 0;                                               \
		struct thread *thread = current_thread();                       \
		if (!is_governed(thread))                                       \
			return 0;                                               \
		struct work *w = begin(bpf_get_current_task(), thread);         \
		if (w && w->session.flags & SESSION_BROKERED)                   \
			return finish(w, 0);                                    \
		return as_errno(w ? finish(w, judge_##hook##_hook(w, arguments)) : -EACCES); \
	}                                                                       \
	INLINE int judge_##hook##_hook(struct work *w __attribute__((unused)), u64 *arguments __attribute__((unused)))

#define HOOK(hook) HOOK_IF(hook, true)
