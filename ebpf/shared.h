/*
 * Types that user space reads or writes. agent/abi is generated from this file and the two that it
 * includes, so they hold only constants, enums and structs without padding.
 */
#pragma once

#include <linux/types.h>

#include "layout.h"
#include "request.h"

#define ARENA_BYTES (32u << 20)
#define MAX_SESSIONS 1024
#define MAX_THREADS 32768
/* Mounts, host names and second names of files, in all sessions. */
#define MAX_LABELS 131072
#define MAX_RESOLVERS 4
#define MAX_ENROLMENTS 16
#define MAX_GROUPS 256
#define MAX_LABEL 512
#define UNIT_NAME 64
#define MAX_CGROUP_LEVELS 64

enum op {
	OP_READ,
	OP_WRITE,
	OP_CREATE,
	OP_DELETE,
	OP_RENAME,
	OP_EXEC,
	OP_START,
	OP_CONNECT,
	OP_RESOLVE,
	OP_CONNECT_UNIX,
	/* Events only: no rule is written for these. */
	OP_LINK,
	OP_GUARD,
	OP_ENROL,
};

/* Refusals that are not the policy's. They take the place of a rule's number. */
enum guard {
	GUARD_UNRESOLVABLE = 0xff00,
	GUARD_OVERLAY,
	GUARD_SIGNAL,
	GUARD_TRACE,
	GUARD_CGROUP,
	GUARD_MOUNT,
	GUARD_KERNEL,
	GUARD_RAW_SOCKET,
	GUARD_TERMINAL,
	GUARD_ENVIRONMENT,
	NO_RULE = 0xffff,
};

enum decision { ALLOW, WARN, ASK, DENY };
#define VERDICT_DECISION 3
#define VERDICT_ENFORCED (1 << 2)
#define VERDICT_HIDES (1 << 3)
/* Refused with EXDEV, so that the caller copies and each file is judged by itself. */
#define VERDICT_COPY_INSTEAD (1 << 4)
/* The rule asks, and a person has approved. */
#define VERDICT_APPROVED (1 << 5)
/* A broker answers the read with a masked copy. Without one the file seems absent. */
#define VERDICT_MASKS (1 << 6)

/* Which processes outside any session join `session` when they run a program. */
struct enrolment {
	__u32 session;
	__u32 uid;
	__u32 by_uid;
	__u32 by_program;
	char unit[UNIT_NAME];
};

/* An upgrade copies these between generations of programs, so the layout never changes. */
struct thread {
	/* Names one run of one program: new at exec, inherited at fork. */
	__u64 image;
	/* Ties the entry to its task; zero until that is born. See thread.h. */
	__u64 stamp;
	__u32 session;
	__u32 flags;
	__u32 tid;
	__u32 pid;
};

/* The start of the arena; compiled tables fill the rest. */
struct globals {
	/* Events that did not fit the ring. */
	__u64 lost;
	/* Events that the daemon has taken from the ring, and those that it has made durable. */
	__u64 taken;
	__u64 durable;
	__u64 last_image;
	__u64 live_threads;
	/* The daemon's PID namespace. Every process id here is as it sees them. */
	__u64 pid_ns;
	__u32 pid_level;
	__u32 scratch_mask;
	/* The LSM hooks are loaded, so no fork or exec goes unseen. */
	__u32 is_exact;
	/* A session is waiting for enrolled threads to be moved to it. */
	__u32 adopting;
	__u32 enrolments;
	/* TIF_SIGPENDING as a mask; BTF does not have it. */
	__u32 signal_flag;
	struct enrolment enrolment[MAX_ENROLMENTS];
	/* Secret, so that no name can be made to hash like an approved one. Zero until a pass is given. */
	__u64 pass_seed;
	/* Raised so that a runtime's next read of each file is reported again. */
	__u32 read_epoch;
	/* Every read is reported, even of system files. */
	__u32 verbose;
	/* Secret, and new after each change to what a verdict comes from. See known.h. */
	__u64 known_seed;
	/* One bit for each depth at which a session's cgroup lies. */
	__u64 cgroup_levels;
	/* Of the execs whose program the kernel skipped: those recorded late, and those declared lost. */
	__u64 execs_made_up;
	__u64 execs_given_up;
	/* Belongs to a session that does not exist. */
	struct thread stray;
};

#define THREAD_CALL (1 << 0)
#define THREAD_LOADER (1 << 1)
#define THREAD_LOADED (1 << 2)
/* Has yet to run the session's command. */
#define THREAD_FIRST (1 << 3)
/* The daemon or a broker. */
#define THREAD_GUARDED (1 << 4)
/* The runtime itself ran this program. */
#define THREAD_FROM_RUNTIME (1 << 5)
/* Nothing saw where it came from, so its program has yet to be judged. */
#define THREAD_UNCHECKED (1 << 6)
/* It runs a program that is denied, and is refused everything until it has been killed. */
#define THREAD_DOOMED (1 << 7)
/* The upper half holds the number of a grant, which fork and exec pass on. */
#define THREAD_GRANT_SHIFT 16
#define THREAD_GRANT (~0u << THREAD_GRANT_SHIFT)
/* The number of the grant that all of a runtime's own threads hold. */
#define RUNTIME_GRANT 0xffff

/* Its holders are judged by `table`, for as long as the session's table is `base`. */
struct grant {
	__u32 base;
	__u32 table;
};

/* The session that made a file. */
struct maker {
	__u32 session;
	/* Its broker watches for other writers. */
	__u32 is_brokered;
};

/* A pass is found by FNV-1a of the effect's name, started from a multiple of a secret seed. */
#define HASH_BASIS 0xcbf29ce484222325
#define HASH_PRIME 0x100000001b3
#define HASH_SPREAD 0x9e3779b97f4a7c15

struct pass {
	__u64 expires;
	/* The process that used it first. */
	__u64 holder;
};

/* Its sockets may predate its cgroup, so LSM hooks judge its connections. */
#define SESSION_ADOPTED (1 << 0)
/* Holds enrolled processes until they have a session of their own. */
#define SESSION_STANDING (1 << 1)
#define SESSION_HAS_ALIASES (1 << 2)
/* A broker judges its calls, so LSM hooks need not. */
#define SESSION_BROKERED (1 << 3)
/* The runtime has what its calls must not take: a known one's login, or the use of a credential. */
#define SESSION_HAS_RUNTIME (1 << 4)

struct address {
	__u32 words[4];
};

struct session {
	__u64 cgroup;
	/* One bit per anchor, to spare most directories a lookup. */
	__u64 anchor_filter[4];
	/* Inode numbers of the namespaces that it started in. */
	__u32 mount_ns;
	__u32 net_ns;
	/* Where its `struct table` is in the arena. */
	__u32 table;
	__u32 unused;
	__u32 flags;
	__u32 resolvers;
	struct address resolver[MAX_RESOLVERS];
};

/* Where a session's gateway listens on loopback, in one family. */
struct gateway {
	/* The listening socket's. */
	__u64 cookie;
	__u32 net_ns;
	__u32 port;
};

/* A connection that was sent to a gateway: whose it is, and where it was aimed. */
struct redirect {
	struct thread thread;
	struct address address;
	__u32 port;
	__u32 gateway_port;
	__u32 uid;
	/* The daemon has accepted it. */
	__u32 is_taken;
};

enum label_kind {
	/* The path at which a directory was mounted when the session started. */
	LABEL_ANCHOR,
	/* The protected name of a file that has several. */
	LABEL_ALIAS,
	/* One of the names of an address; NAME_SLOTS kinds start here. */
	LABEL_HOST,
};
#define NAME_SLOTS 8

struct label_key {
	__u32 session;
	__u32 kind;
	__u64 id[2];
};

struct label {
	/* An anchor's inode number; the time at which a learned name expires. */
	__u64 stamp;
	__u64 length;
	char text[MAX_LABEL];
};

/*
 * Followed by `first` bytes of target, then `second` bytes of destination, arguments or name, then
 * for an exec the call id in its environment, then with EVENT_TRIAL two bytes: the number of a trial
 * rule, with its decision from bit TRIAL_DECISION_SHIFT on.
 */
struct event {
	__u64 time;
	__u64 image;
	/* For an exec, the image that it replaces. */
	__u64 previous_image;
	__u32 session;
	__u32 table;
	__u32 pid;
	__u32 uid;
	/* For an exec, bytes of arguments left out after the first ARGUMENT_HEAD. */
	__u32 omitted;
	__u16 rule;
	__u16 first;
	__u16 second;
	__u8 op;
	__u8 verdict;
	__u32 thread_flags;
};
/* These share `thread_flags`. */
#define EVENT_OWN (1 << 8)
#define EVENT_REVIEWED (1 << 9)
#define EVENT_TRIAL (1 << 10)
#define EVENT_NEW_NAME (1 << 11)
#define EVENT_PRIVATE (1 << 12)
#define TRIAL_DECISION_SHIFT 14
#define ARGUMENT_HEAD 2048
#define ARGUMENT_BYTES 16384
#define MAX_CALL_ID 520

#define CALLER_OTHER_USER_NS (1 << 0)
#define CALLER_OTHER_PID_NS (1 << 1)
#define CALLER_SIGNALLED (1 << 2)
/* No other thread can change what its descriptors refer to. */
#define CALLER_SOLE_DESCRIPTORS (1 << 3)

/* What a broker needs to act with a caller's rights. */
struct caller {
	__u64 root[2];
	__u64 namespaces[3];
	__u64 capabilities;
	__u32 pid;
	__u32 flags;
	__u32 umask;
	__u32 terminal;
	__u32 euid;
	__u32 egid;
	__u32 fsuid;
	__u32 fsgid;
	__u32 groups;
	__u32 uid;
	__u32 group[MAX_GROUPS];
};
