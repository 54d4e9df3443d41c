/* Finds the id that a runtime gives a call's first process. No other variable leaves the kernel. */
#pragma once

#include "work.h"

#define MAX_VARIABLES 1024

#define STARTS_WITH(text, literal)                                              \
	({                                                                      \
		u8 difference = 0;                                              \
		_Pragma("unroll") for (u32 at = 0; at < sizeof literal - 1; at++) \
			difference |= (text)[at] ^ literal[at];                 \
		!difference;                                                    \
	})

/* Reads from `w->walk_dentry` up to `w->walk_mount`, and leaves the value's address in `w->row`. */
LOOP_BODY(variable_step)
{
	struct work *w = loop->work;
	char *text = w->place[DESTINATION].text;
	u64 start = w->walk_dentry;
	long length = start < w->walk_mount ? bpf_probe_read_user_str(text, PATH_BYTES, (void *)start) : 0;
	if (length <= 0)
		return BREAK;
	/* A long value is read in pieces, none of which is a name. */
	bool is_name = !w->done;
	w->done = length == PATH_BYTES;
	w->walk_dentry += length - w->done;
	if (is_name && STARTS_WITH(text, "CODEX_TOOL_CALL_ID="))
		w->row = start + sizeof "CODEX_TOOL_CALL_ID";
	if (!is_name || !STARTS_WITH(text, "BAILIFF_CALL_ID="))
		return CONTINUE;
	w->row = start + sizeof "BAILIFF_CALL_ID";
	return BREAK;
}

/* Copies the id to `offset` of the payload, and gives its length. */
SEPARATE int copy_call_id(struct work *w, u32 offset)
{
	if (!w)
		return 0;
	w->walk_dentry = w->variables;
	w->walk_mount = w->strings_end;
	w->row = w->done = 0;
	repeat(w, MAX_VARIABLES, variable_step);
	u64 at = MASKED(offset, 0x7fff);
	if (!w->row || at > sizeof w->payload - MAX_CALL_ID)
		return 0;
	long length = bpf_probe_read_user_str(&w->payload[at], MAX_CALL_ID, (void *)w->row);
	return length > 0 ? length - 1 : 0;
}
