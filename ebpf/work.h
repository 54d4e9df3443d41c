/* The working memory of one decision; the stack is far too small for it. */
#pragma once

#include "kernel.h"
#include "shared.h"

#define PATH_BYTES 4096

/* What a decision looks at: the object, where it is going, and the program that acts. */
enum side { SOURCE, DESTINATION, PROGRAM, SIDES = 4 };

#define RUN_PART_SHIFT 17

/* One pass of one automaton. */
struct run {
	/* Its first state, with START_FLOATS, and its part from RUN_PART_SHIFT on. */
	u32 start;
	u16 position;
	u16 component;
	u32 state;
};

/* One bit per rule. */
struct bits {
	u64 matched[RULE_WORDS];
	u64 excepted[RULE_WORDS];
};

#define PLACE_DIRECTORY (1 << 0)
#define PLACE_ANONYMOUS (1 << 1)
#define PLACE_OWN_CGROUP (1 << 2)
/* `dentry` is the directory, and the name in it is already in `text`. */
#define PLACE_HAS_LEAF (1 << 3)
/* Its filesystem was not there at the start, so its name depends on where that is mounted now. */
#define PLACE_UNANCHORED (1 << 4)
/* A rule that spares the session's own files names it: as it is, or if only its owner may read it. */
#define PLACE_SECRET_NAME (1 << 5)
#define PLACE_IN_NET (1 << 6)
#define PLACE_PRIVATE (1 << 7)
/* The session made it, or git had committed it. */
#define PLACE_OWN (1 << 8)
#define PLACE_MADE (1 << 9)
/* The daemon looks at it after each change. */
#define PLACE_REVIEWED (1 << 10)
#define PLACE_EXAMINED (PLACE_SECRET_NAME | PLACE_IN_NET | PLACE_PRIVATE | PLACE_OWN | PLACE_MADE | PLACE_REVIEWED)
/* What is being made is a symbolic link, through which another file could get a secret's name. */
#define PLACE_SYMLINK (1 << 11)

/* A file, an address or a host name, as text, and the rules that the text matches. */
struct place {
	u64 dentry;
	u64 mount;
	u64 inode;
	u64 parent_inode;
	u64 magic;
	/* The inode's change time, where a rule spares the session's own files. */
	u64 changed;
	u32 flags;
	/* Why it has no name, or zero. */
	u32 fault;
	/* The text runs from `start` to PATH_BYTES; its last component starts at `leaf`. */
	u32 start;
	u32 leaf;
	u32 runs;
	struct run run[MAX_RUNS];
	struct bits bits;
	char text[PATH_BYTES + MAX_LABEL];
};

struct work {
	u32 busy;
	u32 slot;
	u32 table;
	struct table parts;
	u32 table_flags;
	u32 words;
	u32 user_word;
	u64 task;
	struct thread thread;
	struct session session;

	/* The last verdict. Its upper half is one more than the number of a trial rule that came first. */
	u32 rule;
	u32 verdict;
	u32 trial;
	u32 event_flags;
	u32 program_known;
	u32 overrun;
	/* Bytes of payload after those that the event counts. */
	u32 trailer;

	/* Loops keep their state here, where the verifier does not follow it. */
	u32 side;
	u32 cursor;
	u32 component;
	u32 starts;
	u32 candidate;
	u32 done;
	u32 op;
	u32 context;
	u64 walk_dentry;
	u64 walk_mount;
	u64 hash;
	u64 row;

	/* For an exec, addresses in the current task's memory. The variables follow the arguments. */
	u64 arguments;
	u64 variables;
	u64 strings_end;

	struct address address;
	u32 port;
	u32 names;

	/* What holds for all that is below each end of a move, what may, and where they differ. */
	struct bits sure[2];
	struct bits maybe[2];
	struct bits unshared[2];

	struct place place[SIDES];
	union {
		struct label label;
		struct caller caller;
	};
	struct event event;
	char payload[PATH_BYTES + ARGUMENT_BYTES + ARGUMENT_HEAD];
};

/* bpf_loop passes only stack memory to its body. */
struct loop {
	struct work *work;
};

INLINE void repeat(struct work *w, u32 times, void *body)
{
	struct loop loop = { w };
	bpf_loop(times, body, &loop, 0);
}

#define LOOP_BODY(name) static long name(u64 index __attribute__((unused)), struct loop *loop)
#define CONTINUE 0
#define BREAK 1

INLINE struct place *place_of(struct work *w, u32 side)
{
	return &w->place[MASKED(side, SIDES - 1)];
}

INLINE char *text_at(struct place *place, u32 position)
{
	return &place->text[MASKED(position, PATH_BYTES - 1)];
}
