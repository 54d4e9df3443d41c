/*
 * The layout of a compiled policy. agent/policy/src/table writes it, and table.h reads it.
 *
 * A table is a few parts, each of which is stored once however many tables have it. Every part starts
 * with its length, and every offset in a part is from that part's start.
 */
#pragma once

#include <linux/types.h>

/* Words of 64 bits in a set of rules. */
#define RULE_WORDS 32
#define MAX_SLOTS (64 * RULE_WORDS)
/* The most automata that may run over one text, and how often they may be asked to start. */
#define MAX_RUNS 64
#define MAX_STARTS (MAX_RUNS * 4096)

/* The host's policy and a user's own each have automata that all their sessions share, and some for one session. */
enum part { PART_SHARED, PART_SESSION, PART_USER_SHARED, PART_USER_SESSION, PARTS };

/* Offsets in the arena; zero for the user's automata if there are none. */
struct table {
	__u32 verdicts;
	__u32 automata[PARTS];
};

#define TABLE_ENFORCES (1 << 0)
#define TABLE_TRUSTS_LOOPBACK (1 << 1)
#define TABLE_LIMITS_NETWORK (1 << 2)
#define TABLE_HAS_NAMES (1 << 3)
#define TABLE_HIDES (1 << 4)

/* Bits in the filter on how hidden files' names start, and in that on how they end. */
#define NAME_BITS 512
#define HIDDEN_NAME_BYTES (2 * NAME_BITS / 8)

/* The part that says what rules mean. MASK_ROWS sets of `words` words follow it. */
struct verdicts {
	__u32 bytes;
	__u32 flags;
	__u32 words;
	/* The word at which a user's own rules start, after the host's; zero if there are none. */
	__u32 user_word;
	__u8 hidden_names[HIDDEN_NAME_BYTES];
	/* A decision and VERDICT_ flags. */
	__u8 rule[MAX_SLOTS];
};

/* The first rules are sets of files, and decide nothing. policies/builtin/facts.yaml has them. */
enum fact {
	FACT_SECRET,
	FACT_UNREMARKABLE,
	FACT_SYSTEM,
	FACT_LOADER,
	FACT_RUNTIME,
	FACT_ENROLLED,
	FACT_COPIER,
	FACT_TEMPORARY,
};

enum mask {
	MASK_ANY_TARGET,
	MASK_NEEDS_PROGRAM,
	MASK_ASKS_PROGRAM,
	MASK_SPARES_OWN,
	MASK_NEEDS_PRIVATE,
	MASK_SPARES_SCRATCH,
	MASK_REVIEWS,
	MASK_TRIAL,
	MASK_FIRST_OP,
};

#define CONTEXT_RUNTIME (1 << 0)
/* A secret file, or a trusted loopback address. */
#define CONTEXT_SPECIAL (1 << 1)
#define CONTEXT_BORN (1 << 2)
#define CONTEXTS 8
/* Each operation has one mask for each context, and then these. */
enum op_mask { MAY_BLOCK = CONTEXTS, MAY_EXEMPT, ALWAYS_EXEMPTS, ONLY_SECRETS, MASKS_PER_OP };
#define MASK_ROWS (MASK_FIRST_OP + (OP_CONNECT_UNIX + 1) * MASKS_PER_OP)

enum subject { SUBJECT_PATH, SUBJECT_PROGRAM, SUBJECT_HOST, SUBJECTS };

/* A part that matches texts. A user's numbers its rules from `user_word` on. */
struct automata {
	__u32 bytes;
	__u32 classes;
	/* States below the first never change again; those below the second are such, or start other automata. */
	__u32 settled;
	__u32 special;
	/* Rows of transitions: a 16-bit state for each class. */
	__u32 next;
	__u32 states;
	__u32 findings;
	/* How many there are of those three. */
	__u32 row_count;
	__u32 state_count;
	__u32 findings_count;
	/* The list of starts for each subject. */
	__u32 roots[SUBJECTS];
	__u8 class_of[256];
};

/* Its transitions are those of a shared row, except that two classes of byte lead to `target`. */
struct transitions {
	__u16 row;
	__u16 target;
	__u16 findings;
	__u8 classes[2];
};

/* A list of starts is a 32-bit count and as many starts: each a state, and these flags. */
#define START_STATE 0xffff
/* It follows `**`, so starting it once is enough. */
#define START_FLOATS (1 << 16)
/* The state is in the shared part of the same policy. */
#define START_SHARED (1 << 17)

/* What a state means. `starts` is a list of starts, and the others are sets of rules, or zero. */
struct findings {
	__u32 matches;
	__u32 starts;
	/* The patterns that can still match, and those of them that are not ahead in every directory. */
	__u32 ahead;
	__u32 underway;
};

/* Such a set is a 64-bit count, and one of these for each word in which it has a rule. */
struct rule_word {
	__u64 matched;
	__u64 excepted;
	__u64 word;
};
