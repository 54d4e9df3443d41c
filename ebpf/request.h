/* Requests to the `control` program. Brokers outlive an upgrade, so these only ever grow. */
#pragma once

#include <linux/types.h>

/* What user space can ask of the `control` program. */
enum command {
	COMMAND_SET_UP,
	COMMAND_JOIN,
	COMMAND_ANCHOR,
	COMMAND_ALIAS,
	COMMAND_DESCRIBE,
	COMMAND_PROC_SELF,
	COMMAND_OPEN,
	COMMAND_CHANGE,
	COMMAND_MOVE,
	COMMAND_EXEC,
	COMMAND_FOLLOW,
	COMMAND_IS_HIDDEN,
	COMMAND_UNIX,
	COMMAND_SOCKET,
	COMMAND_GUARD,
	COMMAND_GRANT,
	COMMAND_ENTER,
	COMMAND_SECURITY,
	COMMAND_CLAIM,
	COMMAND_NOTICE,
	COMMAND_REVIEW,
	COMMAND_IS_TERMINAL,
	COMMAND_MADE,
	COMMAND_DISOWN,
	COMMAND_UNCHANGED,
	COMMAND_IS_OWN,
	COMMAND_HAS_WRITERS,
};

/* Answered in place of an errno when these programs do not know the calling thread. */
#define UNKNOWN_THREAD 0x7fffffff
/* Errnos with a meaning of their own: the broker must bring the caller's strings, or kill it. */
#define NEEDS_STRINGS 116
#define MUST_DIE 131
/* The broker is to hand over a masked copy. */
#define GIVE_MASK 129
/* The call goes ahead, and the file is to be the session's own: in any case, or if it is owner-only. */
#define KEEP 1
#define KEEP_IF_PRIVATE 2

/* A descriptor of the asking process and, if `length` is not zero, a name in that directory. */
struct operand {
	__u64 descriptor;
	__u64 name;
	__u64 length;
	__u64 flags;
};
#define OPERAND_DIRECTORY (1 << 0)
#define OPERAND_EXISTS (1 << 1)
/* The flags from OPERAND_HELD_SHIFT on are a descriptor of what has the name. */
#define OPERAND_HELD (1 << 2)
#define OPERAND_SYMLINK (1 << 3)
#define OPERAND_HELD_SHIFT 32

struct request {
	__u64 command;
	__u64 thread;
	__u64 first;
	__u64 second;
	struct operand operand[2];
};

/* The first number of COMMAND_OPEN. */
#define WANTS_READ (1 << 0)
#define WANTS_WRITE (1 << 1)
/* The creation has been reported already. */
#define JUST_CREATED (1 << 2)
/* The broker that asks can make a masked copy. */
#define TAKES_MASK (1 << 3)
/* The open may make or empty the file, but does not count among its writers. */
#define CANNOT_WRITE (1 << 4)

/* That of COMMAND_MOVE. */
enum move { MOVE_RENAME, MOVE_EXCHANGE, MOVE_LINK };
