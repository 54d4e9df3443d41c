/* Files that are hidden or masked, and what calls that open nothing see of them. */
#pragma once

#include "own.h"

/* Whether the acting program lists, copies or archives files, and so must not be misled about one. */
SEPARATE int is_copier(struct work *w)
{
	if (!w)
		return false;
	if (!w->program_known)
		take_acting_program(w);
	return holds(&w->place[PROGRAM].bits, FACT_COPIER);
}

/* agent/policy/src/compiled/hidden.rs sets these bits. */
INLINE bool has_name_bit(void *memory, struct work *w, u32 first_bit, const char *letters)
{
	u8 three[3] = {};
	bpf_probe_read_kernel(three, sizeof three, letters);
	u32 bit = first_bit + ((three[0] | 32) * 961 + (three[1] | 32) * 31 + (three[2] | 32)) % NAME_BITS;
	return ITEM(memory, w->parts.verdicts, verdicts, hidden_names, bit / 8) >> bit % 8 & 1;
}

/* A quick test of the source's mode and of the ends of its name, since few files that are looked at are hidden. */
SEPARATE int may_be_hidden(struct work *w)
{
	void *memory = globals();
	if (!w || !memory)
		return false;
	struct dentry *dentry = (void *)w->place[SOURCE].dentry;
	u32 mode = READ((struct inode *)w->place[SOURCE].inode, i_mode), length = READ(dentry, d_name.hash_len) >> 32;
	const char *letters = READ(dentry, d_name.name);
	if ((mode & S_IFMT) != S_IFREG)
		return false;
	return !(mode & OTHERS_MAY_READ) || length < 3 || has_name_bit(memory, w, 0, letters) ||
	       has_name_bit(memory, w, NAME_BITS, letters + length - 3);
}
