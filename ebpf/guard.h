/* What no session may do to bailiff, to the kernel or to processes outside it. */
#pragma once

#include "decision.h"
#include "verdict.h"

#define IPPROTO_TCP 6
#define IPPROTO_UDP 17
#define IPPROTO_MPTCP 262

/* Reports a guard's refusal. `detail` is a process id or other number that says what was tried. */
SEPARATE int refuse(struct work *w, u32 guard, u32 always, u32 detail)
{
	if (!w)
		return -EPERM;
	take_guard(w, guard, always);
	__builtin_memcpy(w->payload, &detail, sizeof detail);
	w->event.first = sizeof detail;
	w->event.second = 0;
	send(w, OP_GUARD);
	return is_blocked(w) ? -EPERM : 0;
}

INLINE bool is_outside(struct work *w, u64 task)
{
	struct thread *thread = member_of(task);
	return !thread || thread->session != w->thread.session;
}

INLINE bool is_call(u64 task)
{
	struct thread *thread = thread_of(task);
	return thread && thread->flags & THREAD_CALL;
}

/* Whether code put into `task` would gain rights: those of another call's grant, or the runtime's. */
INLINE bool outranks(struct work *w, u64 task)
{
	struct thread *thread = thread_of(task);
	u32 theirs = thread ? thread->flags : THREAD_CALL, ours = w->thread.flags;
	if (!(ours & THREAD_CALL))
		return false;
	if (!(theirs & THREAD_CALL))
		return w->session.flags & SESSION_HAS_RUNTIME;
	return theirs & THREAD_GRANT && (theirs ^ ours) & THREAD_GRANT;
}

/* `target` is the task that is aimed at, where the guard is about one, and `detail` its id. */
SEPARATE int judge_guard(struct work *w, u32 guard, u64 target, u32 detail)
{
	if (!w)
		return -EPERM;
	switch (guard) {
	case GUARD_SIGNAL:
		return is_guarded(target) ? refuse(w, guard, true, detail) : 0;
	case GUARD_TRACE:
		/* Code put into any process outside would run ungoverned. */
		return is_outside(w, target) || outranks(w, target) ? refuse(w, guard, is_guarded(target), detail) : 0;
	case GUARD_MOUNT: {
		u32 namespace = READ(READ(READ((struct task_struct *)w->task, nsproxy), mnt_ns), ns.inum);
		return namespace == w->session.mount_ns ? refuse(w, guard, false, detail) : 0;
	}
	default:
		return refuse(w, guard, guard != GUARD_TERMINAL, detail);
	}
}

/* Where addresses are limited, only sockets whose destinations the kernel shows can be made. */
SEPARATE int judge_socket(struct work *w, u32 family, u32 type, u32 protocol)
{
	if (!w)
		return -EPERM;
	if (!(w->table_flags & TABLE_LIMITS_NETWORK))
		return 0;
	if (family == AF_INET || family == AF_INET6) {
		if ((type == SOCK_STREAM && (!protocol || protocol == IPPROTO_TCP)) ||
		    (type == SOCK_DGRAM && (!protocol || protocol == IPPROTO_UDP)))
			return 0;
		/* Go tries this first and falls back to TCP. */
		if (protocol == IPPROTO_MPTCP && w->table_flags & TABLE_ENFORCES)
			return -EPROTONOSUPPORT;
	} else if (family == AF_UNIX || family == 16 /* netlink */ || family == 38 /* crypto */) {
		return 0;
	}
	return refuse(w, GUARD_RAW_SOCKET, false, family);
}

/* Whether the source's name ends in `literal`, of at most eight bytes. */
#define ENDS_WITH(w, literal)                                                   \
	({                                                                      \
		u64 wanted = 0;                                                 \
		__builtin_memcpy(&wanted, literal, sizeof literal - 1);         \
		*(u64 *)&(w)->place[SOURCE].text[PATH_BYTES - 8] >> 8 * (9 - sizeof literal) == wanted; \
	})

/* How many closed environments are recorded for one run of a program, which may be trying them all. */
#define ENVIRONMENTS_RECORDED 8

/* `ps` opens the environment of every process, whatever it was asked to show. */
INLINE bool is_ps(struct work *w)
{
	struct dentry *program = READ(READ(READ((struct task_struct *)w->task, mm), exe_file), f_path.dentry);
	char name[4] = {};
	bpf_probe_read_kernel_str(name, sizeof name, READ(program, d_name.name));
	return name[0] == 'p' && name[1] == 's' && !name[2];
}

/* Whether the read of a closed environment is worth a record. Its refusal does not depend on this. */
SEPARATE int is_notable_environment(struct work *w, u64 owner)
{
	if (!w || is_ps(w) || !is_news(w, owner ^ GUARD_ENVIRONMENT))
		return false;
	for (u32 count = 0; count < ENVIRONMENTS_RECORDED; count++)
		if (is_news(w, (u64)GUARD_ENVIRONMENT << 8 | count))
			return true;
	return false;
}

/* Refuses to open the source if it is the environment of a process that may know more than this one. */
SEPARATE int judge_environment(struct work *w)
{
	if (!w)
		return -EACCES;
	struct place *place = &w->place[SOURCE];
	if (place->magic != PROC_SUPER_MAGIC || !place->inode || !ENDS_WITH(w, "/environ"))
		return 0;
	u64 owner = task_of_proc_inode(place->inode);
	if (!owner)
		return 0;
	/* Unlike its memory, the environment of the session's command is closed whatever program that is. */
	if (!is_outside(w, owner) && !outranks(w, owner) && (is_call(owner) || !(w->thread.flags & THREAD_CALL)))
		return 0;
	take_guard(w, GUARD_ENVIRONMENT, is_guarded(owner));
	return is_notable_environment(w, owner) ? report(w, OP_READ, false) : result(w);
}

/* Sets a verdict, and is true, if the source is a kernel file that a guard closes to `op`. */
SEPARATE int is_guarded_file(struct work *w, u32 op)
{
	if (!w)
		return false;
	struct place *place = &w->place[SOURCE];
	if (place->magic == CGROUP2_SUPER_MAGIC || place->magic == CGROUP_SUPER_MAGIC) {
		if (op == OP_READ || place->flags & PLACE_OWN_CGROUP)
			return false;
		take_guard(w, GUARD_CGROUP, true);
		return true;
	}
	/* A handler can have any file that may be run handed to it open, whatever the rules on reading. */
	if (place->magic == BINFMTFS_MAGIC && op != OP_READ) {
		take_guard(w, GUARD_KERNEL, false);
		return true;
	}
	u64 owner = place->magic == PROC_SUPER_MAGIC && place->inode ? task_of_proc_inode(place->inode) : 0;
	if (!owner || !(is_outside(w, owner) || outranks(w, owner)))
		return false;
	bool is_listing = place->flags & PLACE_DIRECTORY || ENDS_WITH(w, "/stat") || ENDS_WITH(w, "/statm") ||
			  ENDS_WITH(w, "/status") || ENDS_WITH(w, "/cmdline") || ENDS_WITH(w, "/comm") ||
			  ENDS_WITH(w, "/cgroup");
	bool guarded = is_guarded(owner);
	if (guarded ? op == OP_READ && is_listing : !ENDS_WITH(w, "/mem"))
		return false;
	take_guard(w, GUARD_TRACE, guarded);
	return true;
}
